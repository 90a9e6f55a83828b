#pragma once

#include "babeld/control/doctor/findings.h"
#include "babeld/control/local/answer.h"
#include "babeld/datapath/host.h"
#include "trust/domain.h"

namespace shinar::doctor {

// Finds the filter rules that keep locators from this router or from its neighbours. A route that
// an `in` rule denies is not stored, so it remembers the locators among those, and logs the rule.
class LocatorChecks {
 public:
  explicit LocatorChecks(DatapathHost& host);
  ~LocatorChecks();
  LocatorChecks(const LocatorChecks&) = delete;
  LocatorChecks& operator=(const LocatorChecks&) = delete;

  // Needs an `ioam-domain`.
  Answer report() const;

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
