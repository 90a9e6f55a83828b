#pragma once

#include "base/result.h"
#include "crypto/hash.h"
#include "policy/signed.h"
#include "trust/identity.h"

namespace shinar::policy {

// Stands for a router's attributes and offers.
using ClaimsDigest = Sha256::Digest;

// A verifier's word that a router's TPM showed the reference values (FABRID 4.6). A bound one, of
// version 2, also says which attributes and offers follow from them.
//
// Version 2 is version 1 with more fields under the same signature. Routers that know only version
// 1 pass over those, and nobody can take them off to make an unbound endorsement.
struct Endorsement {
  static constexpr std::string_view kFileFormat = "shinar-endorsement 1";

  RouterId router;
  Validity validity;
  RouterId verifier;
  std::optional<ClaimsDigest> claims;  // if it is bound

  // As text, with the verifier's certificate in it.
  std::string sign(const trust::Identity& identity) const;
  // The same in two steps, for a receiver that has the certificate already.
  Bytes signed_bytes(const Ed25519& key) const;
  static std::string as_text(ByteView signed_bytes, const trust::Certificate& certificate);

  // It fails unless a member of that authority's domain has signed it for that router.
  static Result<Endorsement> open(std::string_view text, const trust::Certificate& authority,
                                  const RouterId& router);
  // Why it does not hold at that time, if it does not.
  std::optional<std::string_view> why_stale(Duration now) const;
};

// The content of a statement's Extension::endorsement: those that its older field has no room for.
Bytes encode_endorsements(std::span<const std::string> texts);
Result<std::vector<std::string>> decode_endorsements(ByteView bytes);

}  // namespace shinar::policy
