#include "policy/endorsement.h"

#include "base/error.h"
#include "base/text.h"
#include "policy/attestation/limits.h"

namespace shinar::policy {
namespace {

constexpr std::string_view kEndorsementPurpose = "shinar endorsement 1";
constexpr uint8_t kBoundVersion = 2;
constexpr uint8_t kEndorsementListVersion = 1;

Result<Endorsement> read_endorsement(ByteView body, const RouterId& verifier) {
  Reader in(body);
  Endorsement result{.verifier = verifier};
  in.read(result.router.bytes);
  result.validity = Validity::read(in);
  if (!in.empty()) {
    if (in.u8() != kBoundVersion) {
      return Result<Endorsement>::failure("its version is unknown here");
    }
    in.read(result.claims.emplace());
  }
  if (!in.ok() || !in.empty()) {
    return Result<Endorsement>::failure("it is malformed");
  }
  return {result};
}

}  // namespace

std::string Endorsement::sign(const trust::Identity& identity) const {
  return as_text(signed_bytes(identity.key), identity.certificate);
}

Bytes Endorsement::signed_bytes(const Ed25519& key) const {
  Bytes body;
  Writer out(body);
  validity.write(out.bytes(router.bytes));
  if (claims) {
    out.u8(kBoundVersion).bytes(*claims);
  }
  append_signature(body, kEndorsementPurpose, key);
  return body;
}

std::string Endorsement::as_text(ByteView signed_bytes, const trust::Certificate& certificate) {
  return fmt::format("{}\n{}", hex(signed_bytes), text_of(certificate.pem()));
}

Result<Endorsement> Endorsement::open(std::string_view text, const trust::Certificate& authority,
                                      const RouterId& router) try {
  using Opened = Result<Endorsement>;
  const auto whole = parse_hex(text.substr(0, text.find('\n')));
  if (!whole) {
    return Opened::failure("it is malformed");
  }
  const auto certificate = trust::Certificate::from_pem(bytes_of(text));
  const auto verifier = certificate.router();
  if (!verifier || !certificate.issued_by(authority)) {
    return Opened::failure("its signer is no member of the domain");
  }
  const auto body = signed_body(*whole, kEndorsementPurpose, certificate.key());
  if (!body) {
    return Opened::failure("its signature is wrong");
  }
  Opened opened = read_endorsement(*body, *verifier);
  if (opened.value && opened.value->router != router) {
    return Opened::failure(fmt::format("it is for router {}", opened.value->router.text()));
  }
  return opened;
} catch (const Error&) {
  return Result<Endorsement>::failure("its signer's certificate is malformed");
}

std::optional<std::string_view> Endorsement::why_stale(Duration now) const {
  if (validity.covers(now)) {
    return std::nullopt;
  }
  return now >= validity.until ? "it has expired" : "it is not valid yet; a clock is wrong";
}

Bytes encode_endorsements(std::span<const std::string> texts) {
  Bytes bytes;
  Writer out(bytes);
  out.u8(kEndorsementListVersion).u16(texts.size());
  for (const std::string& text : texts) {
    write_text(out, text);
  }
  return bytes;
}

Result<std::vector<std::string>> decode_endorsements(ByteView bytes) {
  using Texts = Result<std::vector<std::string>>;
  Reader in(bytes);
  if (in.u8() != kEndorsementListVersion) {
    return Texts::failure("its version is unknown here");
  }
  const size_t count = in.u16();
  if (count > kMaxVerifiersOfRouter) {
    return Texts::failure(fmt::format("it is in a list of more than {}", kMaxVerifiersOfRouter));
  }
  std::vector<std::string> texts(count);
  for (std::string& text : texts) {
    text = read_text(in);
  }
  return in.ok() && in.empty() ? Texts{std::move(texts)} : Texts::failure("it is malformed");
}

}  // namespace shinar::policy
