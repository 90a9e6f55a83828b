#pragma once

#include <list>

#include "babeld/protocol/filter_rule.h"
#include "babeld/protocol/uplink/echo_check.h"
#include "base/forwarding.h"

namespace shinar {

// One next hop of a kernel route that a rule checks. Other routes to the same destination are
// listed too, with no targets, since they decide where traffic goes when a check fails.
struct Uplink {
  KernelRoute route;  // with that next hop alone
  FilterAction action;
  std::vector<Address> targets;  // those addresses of the rule that the route covers
  EchoCheck check;
  int send_error = 0;  // why the last echo could not leave
  uint16_t scan = 0;   // the last scan of the kernel that saw it
  bool gone = false;   // to be dropped, unless the route that replaces it has the same next hop

  const NextHop& hop() const { return route.forwarding.next_hops.front(); }
  bool checked() const { return !targets.empty(); }
  bool passes() const { return !checked() || check.state() == EchoCheck::State::up; }
  bool failed() const { return checked() && check.failed(); }
};

using Uplinks = std::list<Uplink>;

}  // namespace shinar
