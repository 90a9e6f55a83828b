#include "policy/statement.h"

#include "crypto/hash.h"
#include "policy/limits.h"

namespace shinar::policy {
namespace {

constexpr uint8_t kStatementVersion = 1;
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

}  // namespace

uint32_t edition_of(const Setup& announced) {
  Bytes bytes;
  Writer out(bytes);
  write_setup(out, announced);
  return Reader(digest_of(bytes)).u32();
}

Bytes Statement::sign(const Ed25519& key) const {
  Bytes bytes;
  Writer out(bytes);
  out.u8(kStatementVersion).bytes(router.bytes);
  validity.write(out);
  out.u16(links.size());
  for (const Link& link : links) {
    out.u16(link.number).u16(link.interface).bytes(link.neighbour.bytes);
    out.u16(link.cost).u16(link.mtu).u64(link.pairing);
  }
  write_setup(out, setup);
  out.u16(offers.size());
  for (const Offer& offer : offers) {
    out.u16(offer.index).u16(offer.from).u16(offer.to);
  }
  out.u16(meanings.size());
  for (const auto& [index, id] : meanings) {
    out.u16(index).u8(id.registered ? 1 : 0).u32(id.number);
  }
  out.u16(definitions.size());
  for (const auto& [id, text] : definitions) {
    write_text(out.u32(id), text);
  }
  write_text(out, endorsement);
  append_signature(bytes, kStatementPurpose, key);
  return bytes;
}

Result<Statement> Statement::open(ByteView bytes, const Ed25519& key) {
  const auto body = signed_body(bytes, kStatementPurpose, key);
  Reader in(body.value_or(ByteView()));
  if (in.u8() != kStatementVersion) {
    return Result<Statement>::failure(body ? "its version is not 1" : "its signature is wrong");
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

Digest digest_of(ByteView statement) {
  Digest digest{};
  Reader(Sha256().of({statement})).read(digest);
  return digest;
}

}  // namespace shinar::policy
