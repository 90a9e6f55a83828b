#include "policy/attestation/claims.h"

#include "policy/open_attributes.h"

namespace shinar::policy {

ClaimsDigest claims_digest(const Statement& statement) {
  Bytes bytes;
  Writer out(bytes);
  out.bytes(canonical_encoding(statement.setup));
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
