#pragma once

#include <functional>
#include <memory>

#include "base/rate_limit.h"
#include "policy/attestation/appraisal.h"

namespace shinar::policy {

struct AttestationTimes {
  Duration interval = 10s;  // between checks
  Duration lifetime = 1h;   // of an endorsement
  Duration grace = 30s;     // for which a router may give no quote
};

// How a verifier treats one router.
struct AttestationRule {
  std::vector<ApprovedState> approved;  // all of the same PCRs
  AttestationTimes times;
};

using AttestationRules = std::map<RouterId, std::shared_ptr<const AttestationRule>>;

// A verifier's routers: when each is to be checked, and how it stands. It does no I/O.
class Roster {
 public:
  struct Entry {
    std::shared_ptr<const AttestationRule> rule;
    Appraisal appraisal;
    std::optional<Time> appraised;
    std::optional<Endorsement> endorsement;
    std::string error;  // why the last check has not come to an end, if it has not
    std::optional<Time> failing_since;
    int failures = 0;
    bool under_way = false;
    Time due{};
    RateLimit starts;
  };
  using Reachable = std::function<bool(const RouterId&)>;

  // `reachable` says whether Babel has a route to that router.
  explicit Roster(Reachable reachable) : reachable_(std::move(reachable)) {}

  // A router keeps its standing. If its rule is new it is due, and a check under way is void.
  void configure(const AttestationRules& rules);
  // Its claims may have changed, or it may have restarted.
  void prompt(const RouterId& router);

  // The router that has waited longest for its check, which is under way from then on.
  std::optional<RouterId> start_check(Time now);
  // When start_check() may next have one.
  Time deadline() const;
  // Issues an endorsement, renews one of which a third has passed, or withdraws it.
  void note_appraisal(const RouterId& router, Appraisal appraisal, const Moment& now);
  // `error` is empty if the router has been appraised, and has heard the result.
  void end_check(const RouterId& router, const std::string& error, Time now);

  const std::map<RouterId, Entry>& entries() const { return entries_; }
  Standings standings() const;
  // It changes whenever the standings do.
  uint64_t revision() const { return revision_; }

 private:
  bool cut_off() const;
  void set_appraisal(Entry& entry, Appraisal appraisal);

  Reachable reachable_;
  std::map<RouterId, Entry> entries_;
  size_t under_way_ = 0;
  RateLimit starts_;
  Time earliest_ = kNever;  // no check can start sooner
  uint64_t revision_ = 0;
};

}  // namespace shinar::policy
