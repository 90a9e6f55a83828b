#pragma once

#include <map>
#include <optional>

#include "base/result.h"
#include "base/router_id.h"
#include "policy/language/setup.h"
#include "policy/limits.h"
#include "policy/signed.h"

// What a router announces (FABRID 4.3). The format is in docs/reference/policy-formats.md.
namespace shinar::policy {

inline constexpr uint16_t kAnyInterface = 0;

using Digest = std::array<uint8_t, 10>;

// A link to a neighbour, as a statement announces it.
struct Link {
  uint16_t number = 0;
  uint16_t interface = 0;
  RouterId neighbour;
  uint16_t cost = 0;
  uint16_t mtu = 0;
  uint64_t pairing = 0;  // the same at both ends

  bool operator==(const Link&) const = default;
};

// Names a policy: in the domain's registry, or else among one router's own definitions.
struct PolicyId {
  bool registered = false;
  uint32_t number = 0;

  auto operator<=>(const PolicyId&) const = default;
};

// An entry of the map I.
struct Offer {
  uint16_t index = 0;
  uint16_t from = kAnyInterface;
  uint16_t to = kAnyInterface;

  auto operator<=>(const Offer&) const = default;
};

// What a router signs and announces about itself: its links, its setup and the policies it offers.
struct Statement {
  RouterId router;
  Validity validity;
  std::vector<Link> links;
  Setup setup;
  std::vector<Offer> offers;
  std::map<uint16_t, PolicyId> meanings;        // the map D
  std::map<uint32_t, std::string> definitions;  // of the local ids
  std::string endorsement;

  Bytes sign(const Ed25519& key) const;
  static Result<Statement> open(ByteView bytes, const Ed25519& key);
};

Digest digest_of(ByteView statement);
// Each packet is bound to it, so a router refuses those that rely on attributes it no longer has.
uint32_t edition_of(const Setup& announced);

}  // namespace shinar::policy
