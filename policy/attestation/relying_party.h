#pragma once

#include "policy/attestation/standings.h"
#include "policy/statement.h"

namespace shinar::policy {

struct VerifierOptions {
  bool require_bound = false;

  bool operator==(const VerifierOptions&) const = default;
};

// Those whose word counts.
using Verifiers = std::map<RouterId, VerifierOptions>;

// What a router's statement has to show that it is attested, with the signatures checked.
struct Credentials {
  RouterId router;
  ClaimsDigest claims{};  // as the statement has them
  std::vector<Endorsement> endorsements;
  std::string refusal;  // why another one has been left out

  static Credentials of(const Statement& statement, const trust::Certificate& authority);
};

// From the weakest to the strongest.
enum class EndorsementKind : uint8_t { none, unbound, bound };

// An ingress's part in attestation, which RFC 9334 calls the relying party: it holds endorsements
// against the claims beside them, and against what their verifiers have last said.
class RelyingParty {
 public:
  void configure(Verifiers verifiers) { verifiers_ = std::move(verifiers); }
  bool trusts(const RouterId& verifier) const { return verifiers_.contains(verifier); }
  // For a router that is pending, what that verifier has said before still holds.
  void take_standings(const RouterId& verifier, Standings standings);
  // Those in its statement. With none there, it vouches for nobody.
  void take_standings(const Statement& statement);

  // The strongest that counts.
  EndorsementKind assess(const Credentials& credentials, Duration now) const;
  // Why none counts. Empty if the router shows none, and no verifier of ours has withdrawn one.
  std::string explain(const Credentials& credentials, Duration now) const;

 private:
  const Standing* standing(const RouterId& verifier, const RouterId& router) const;
  std::optional<std::string_view> objection(const Endorsement& endorsement,
                                            const ClaimsDigest& claims, Duration now) const;

  Verifiers verifiers_;
  std::map<RouterId, Standings> standings_;  // by verifier
};

}  // namespace shinar::policy
