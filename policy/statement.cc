#include "policy/statement.h"

#include "crypto/hash.h"
#include "policy/limits.h"
#include "policy/open_attributes.h"
#include "policy/stretch.h"

namespace shinar::policy {
namespace {

constexpr uint8_t kFirstVersion = 1;
constexpr std::string_view kStatementPurpose = "shinar statement";

template <class ReadOne>
void read_list(Reader& in, size_t most, ReadOne read_one) {
  const size_t count = in.u16();
  if (count > most) {
    in.fail();
  }
  for (size_t index = 0; index < count && in.ok(); ++index) {
    read_one();
  }
}

Bytes sign_first_version(const Statement& statement, const Ed25519& key) {
  Bytes bytes;
  Writer out(bytes);
  out.u8(kFirstVersion).bytes(statement.router.bytes);
  statement.validity.write(out);
  out.u16(statement.links.size());
  for (const Link& link : statement.links) {
    out.u16(link.number).u16(link.interface).bytes(link.neighbour.bytes);
    out.u16(link.cost).u16(link.mtu).u64(link.pairing);
  }
  write_setup(out, statement.setup);
  write_offers(out, statement);
  write_text(out, statement.endorsement);
  append_signature(bytes, kStatementPurpose, key);
  return bytes;
}

Result<Statement> open_first_version(ByteView bytes, const Ed25519& key) {
  const auto body = signed_body(bytes, kStatementPurpose, key);
  Reader in(body.value_or(ByteView()));
  if (in.u8() != kFirstVersion) {
    return Result<Statement>::failure(body ? "its version is unknown here"
                                           : "its signature is wrong");
  }
  Statement result;
  in.read(result.router.bytes);
  result.validity = Validity::read(in);
  read_list(in, kMaxLinks, [&] {
    Link& link = result.links.emplace_back(Link{in.u16(), in.u16()});
    in.read(link.neighbour.bytes);
    link.cost = in.u16();
    link.mtu = in.u16();
    link.pairing = in.u64();
  });
  result.setup = {read_text(in), read_text(in), read_text(in)};
  read_list(in, kMaxComponents, [&] {
    if (result.setup.try_add({read_text(in), read_text(in), read_text(in), read_text(in)})) {
      in.fail();
    }
  });
  read_list(in, kMaxOffers, [&] { result.offers.push_back({in.u16(), in.u16(), in.u16()}); });
  read_list(in, kMaxOffers, [&] {
    const uint16_t index = in.u16();
    result.meanings[index] = {in.u8() != 0, in.u32()};
  });
  read_list(in, kMaxOffers, [&] {
    const uint32_t id = in.u32();
    result.definitions[id] = read_text(in);
  });
  result.endorsement = read_text(in);
  const auto meaningless = [&](const Offer& offer) {
    return offer.index == 0 || !result.meanings.contains(offer.index);
  };
  if (!in.ok() || !in.empty() || std::ranges::any_of(result.offers, meaningless)) {
    return Result<Statement>::failure("it is malformed");
  }
  return {std::move(result)};
}

}  // namespace

void write_setup(Writer& out, const Setup& setup) {
  for (const std::string* text : {&setup.manufacturer, &setup.run_by, &setup.jurisdiction}) {
    write_text(out, *text);
  }
  out.u16(setup.software.size());
  for (const Component& each : setup.software) {
    for (const std::string* text : {&each.name, &each.version, &each.issuer, &each.tag}) {
      write_text(out, *text);
    }
  }
}

void write_offers(Writer& out, const Statement& statement) {
  out.u16(statement.offers.size());
  for (const Offer& offer : statement.offers) {
    out.u16(offer.index).u16(offer.from).u16(offer.to);
  }
  out.u16(statement.meanings.size());
  for (const auto& [index, id] : statement.meanings) {
    out.u16(index).u8(id.registered ? 1 : 0).u32(id.number);
  }
  out.u16(statement.definitions.size());
  for (const auto& [id, text] : statement.definitions) {
    write_text(out.u32(id), text);
  }
}

uint32_t edition_of(const Setup& announced) {
  Bytes bytes;
  Writer out(bytes);
  write_setup(out, announced);
  return Reader(digest_of(bytes)).u32();
}

Bytes Statement::sign(const Ed25519& key) const {
  Bytes inner = sign_first_version(*this, key);
  if (extensions.empty()) {
    return inner;
  }
  Bytes bytes;
  Writer out(bytes);
  out.u8(kNewestVersion)
      .u32(static_cast<uint32_t>(inner.size()))
      .bytes(inner)
      .u16(extensions.size());
  for (const auto& [type, value] : extensions) {
    out.u16(static_cast<uint16_t>(type)).u32(static_cast<uint32_t>(value.size())).bytes(value);
  }
  append_signature(bytes, kStatementPurpose, key);
  return bytes;
}

Result<Statement> Statement::open(ByteView bytes, const Ed25519& key) {
  const ByteView inner = first_version_of(bytes);
  Result<Statement> opened = open_first_version(inner, key);
  if (!opened.value || inner.size() == bytes.size()) {
    return opened;
  }
  const auto body = signed_body(bytes, kStatementPurpose, key);
  if (!body) {
    return Result<Statement>::failure("its signature is wrong");
  }
  Reader in(*body);
  in.u8();
  in.take(in.u32());
  read_list(in, kMaxExtensions, [&] {
    const Extension type{in.u16()};
    const ByteView value = in.take(in.u32());
    if (!opened.value->extensions.try_emplace(type, value.begin(), value.end()).second) {
      in.fail();
    }
  });
  return in.ok() && in.empty() && read_open_attributes(*opened.value) && stretches_of(*opened.value)
             ? std::move(opened)
             : Result<Statement>::failure("it is malformed");
}

ByteView first_version_of(ByteView statement) {
  Reader in(statement);
  return in.u8() == Statement::kNewestVersion ? in.take(in.u32()) : statement;
}

Digest digest_of(ByteView bytes) {
  Digest digest{};
  Reader(Sha256().of({bytes})).read(digest);
  return digest;
}

}  // namespace shinar::policy
