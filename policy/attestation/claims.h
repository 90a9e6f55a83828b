#pragma once

#include "policy/endorsement.h"
#include "policy/statement.h"

// A router's claims are the part of its statement that a policy judges it by: its attributes, its
// offers and what those stand for.
namespace shinar::policy {

ClaimsDigest claims_digest(const Statement& statement);

// Our claims as a verifier gets them: a statement with no links, no validity and no endorsement.
struct SignedClaims {
  Bytes statement;
  ClaimsDigest digest{};

  static SignedClaims of(const Statement& own, const Ed25519& key);
};

}  // namespace shinar::policy
