#pragma once

#include "babeld/control/doctor/findings.h"
#include "babeld/control/local/answer.h"
#include "babeld/protocol/router.h"
#include "babeld/protocol/uplink/bypass.h"

// Runs doctor's routing checks over the whole router, in steps.
namespace shinar::doctor {

// What the checks need to know of the machine.
struct Machine {
  // Whether that setting under /proc/sys/net is 0.
  bool (*is_off)(const char* name) = nullptr;
  bool may_change_routes = true;
};

// Starts the tests that take packets, and says nothing. Unless `afresh`, it leaves out those that
// have a result. `send_to_self` returns 0 or an errno.
Answer start_tests(Links& links, bool afresh, std::function<int(const LinkState&)> send_to_self);
// A line for each finding.
Answer routing_report(const Router& router, const Bypass& bypass, const Machine& machine);
// For `status`: the first few faults that show with no test.
std::vector<JsonObject> evident_faults(const Router& router, Time now);

}  // namespace shinar::doctor
