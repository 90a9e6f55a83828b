#include "policy/attestation/claims.h"

#include "policy/open_attributes.h"

namespace shinar::policy {

ClaimsDigest claims_digest(const Statement& statement) {
  Bytes bytes;
  Writer out(bytes);
  out.bytes(canonical_encoding(statement.setup));
  write_offers(out, statement);
  // The formulas are read under these types.
  out.u16(statement.attribute_definitions.by_name().size());
  for (const auto& [name, attribute] : statement.attribute_definitions.by_name()) {
    write_text(out, attribute->definition());
  }
  return Sha256().of({with_purpose("shinar claims 1", bytes)});
}

SignedClaims SignedClaims::of(const Statement& own, const Ed25519& key) {
  Statement claims = own;
  claims.validity = {};
  claims.links.clear();
  claims.endorsement.clear();
  claims.extensions.clear();
  write_open_attributes(claims);
  return {claims.sign(key), claims_digest(claims)};
}

}  // namespace shinar::policy
