#pragma once

#include <map>

#include "policy/endorsement.h"

namespace shinar::policy {

// What a verifier makes of a router. All but the first two withdraw its endorsements, as does a
// number that is unknown here.
enum class Finding : uint8_t {
  pending,  // not checked since the verifier started
  endorsed,
  bad_quote,
  wrong_state,
  wrong_claims,
  silent,
};

std::string_view name(Finding finding);
// As the end of a sentence about the router.
std::string_view meaning(Finding finding);

struct Standing {
  Finding finding = Finding::pending;
  ClaimsDigest claims{};  // those that are endorsed

  bool withdrawn() const { return finding > Finding::endorsed; }
  bool operator==(const Standing&) const = default;
};

// A verifier's present word on each of its routers, which it announces in its own statement. It
// lists the sound routers as well as the others, so a verifier that has lost its memory withdraws
// too much rather than too little.
using Standings = std::map<RouterId, Standing>;

// The content of a statement's Extension::standings.
Bytes encode_standings(const Standings& standings);
std::optional<Standings> decode_standings(ByteView bytes);

}  // namespace shinar::policy
