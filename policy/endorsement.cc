#include "policy/endorsement.h"

#include "base/error.h"
#include "base/text.h"

namespace shinar::policy {
namespace {

constexpr std::string_view kEndorsementPurpose = "shinar endorsement 1";

}  // namespace

std::string Endorsement::sign(const trust::Identity& identity) const {
  Bytes body;
  Writer out(body);
  validity.write(out.bytes(router.bytes));
  append_signature(body, kEndorsementPurpose, identity.key);
  return fmt::format("{}\n{}", hex(body), text_of(identity.certificate.pem()));
}

std::optional<Endorsement> Endorsement::open(std::string_view text,
                                             const trust::Certificate& authority) try {
  const auto whole = parse_hex(text.substr(0, text.find('\n')));
  if (!whole) {
    return std::nullopt;
  }
  const auto certificate = trust::Certificate::from_pem(bytes_of(text));
  const auto body = signed_body(*whole, kEndorsementPurpose, certificate.key());
  const auto verifier = certificate.router();
  if (!body || !verifier || !certificate.issued_by(authority)) {
    return std::nullopt;
  }
  Reader in(*body);
  Endorsement result{.verifier = *verifier};
  in.read(result.router.bytes);
  result.validity = Validity::read(in);
  return in.ok() ? std::optional(result) : std::nullopt;
} catch (const Error&) {
  return std::nullopt;
}

}  // namespace shinar::policy
