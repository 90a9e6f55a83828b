#pragma once

#include "babeld/control/doctor/findings.h"
#include "babeld/control/local/answer.h"
#include "babeld/datapath/host.h"
#include "trust/domain.h"

namespace shinar::doctor {

// Our `in` or `install` rule, described, that would deny the locator of the route's origin if it
// came the same way.
std::optional<std::string> rule_against_locator(const Node& node, const trust::Domain& domain,
                                                const Route& route);

// Whether an `out` rule keeps our locator from the link by which we reach that router.
bool hides_us_from(const Node& node, const trust::Domain& domain, const RouterId& router);

// Finds the filter rules that keep locators from this router or from its neighbours. A route that
// an `in` rule denies is not stored, so it remembers the locators among those, and logs the rule.
class LocatorChecks {
 public:
  explicit LocatorChecks(DatapathHost& host);
  ~LocatorChecks();
  LocatorChecks(const LocatorChecks&) = delete;
  LocatorChecks& operator=(const LocatorChecks&) = delete;

  // Needs an `ioam-domain`.
  Answer report(Time now) const;

 private:
  struct Denial {
    Slot neighbour = kNoSlot;
    Time expiry{};
  };

  void note_denial(const Neighbour& from, const Prefix& prefix, const RouterId& origin,
                   Time expiry);

  DatapathHost& host_;
  std::map<RouterId, Denial> denials_;
};

}  // namespace shinar::doctor
