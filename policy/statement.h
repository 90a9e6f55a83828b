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

  bool same_but_for_cost(Link other) const {
    other.cost = cost;
    return *this == other;
  }
  bool close_in_cost(const Link& other) const { return 4 * std::abs(cost - other.cost) <= cost; }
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

// What version 2 adds to a statement. A reader passes over the types that it does not know.
enum class Extension : uint16_t {  // NOLINT(performance-enum-size): it has 16 bits on the wire
  attributes = 1,                  // those that the domain's registry defines
  endorsement,                     // those of further verifiers
  stretches,                       // ways to members that are not neighbours
  standings,                       // a verifier's word on its routers
};

// What a router signs and announces about itself: its links, its setup and the policies it offers.
struct Statement {
  static constexpr uint8_t kNewestVersion = 2;

  RouterId router;
  Validity validity;
  std::vector<Link> links;
  Setup setup;
  std::vector<Offer> offers;
  std::map<uint16_t, PolicyId> meanings;        // the map D
  std::map<uint32_t, std::string> definitions;  // of the local ids
  std::string endorsement;
  std::map<Extension, Bytes> extensions;
  // These two and `setup.open` travel in an extension; see policy/open_attributes.h.
  AttributeDefinitions attribute_definitions;  // of those that it has, or that its offers name
  uint16_t attribute_index = 0;                // stands for exactly the values of `setup.open`

  // In version 1 if there is no extension.
  Bytes sign(const Ed25519& key) const;
  static Result<Statement> open(ByteView bytes, const Ed25519& key);
};

// Two parts of version 1, which the claims' digest covers too: the attributes and software, and the
// maps I and D with the local policies.
void write_setup(Writer& out, const Setup& setup);
void write_offers(Writer& out, const Statement& statement);

// Version 2 has a whole statement of version 1 inside, for routers that know no other.
ByteView first_version_of(ByteView statement);
Digest digest_of(ByteView bytes);
// What Babel carries. It is the same for both versions.
inline Digest statement_digest(ByteView statement) {
  return digest_of(first_version_of(statement));
}
// Each packet is bound to it, so a router refuses those that rely on attributes it no longer has.
// It leaves out the open ones, which released routers cannot read; their index does that job.
uint32_t edition_of(const Setup& announced);

}  // namespace shinar::policy
