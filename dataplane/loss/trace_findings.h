#pragma once

#include "dataplane/loss/probe_tally.h"
#include "dataplane/loss/protection_check.h"
#include "dataplane/loss/trace_rules.h"
#include "policy/path.h"

namespace shinar::dataplane {

// All that one `babelctl trace` has found out so far.
struct TraceFindings {
  TraceFindings(const Node& node, const TraceOrder& own_order)
      : order(own_order), rules(node, order), tally(node.locators.self, order.egress) {}

  // One JSON object.
  std::string describe(const trust::LocatorTable& locators, bool finished) const;

  TraceOrder order;
  TraceRules rules;
  ProbeTally tally;
  std::optional<ProtectionCheck> protection;  // none unless the traffic is under AH or SPAO
  size_t size = 0;                  // of the probes, which a steered path's header may have raised
  uint64_t unsent = 0;              // for want of a route, a path or a key
  std::vector<policy::Step> steps;  // of the latest probe; none unless it was steered

  std::optional<ioam::Verdict> verdict;
  bool authentic = false;
  Bytes trace;           // the egress's copy of the signed probe's
  std::string reason;    // why there may be no verdict
  bool reached = false;  // the egress has answered a probe of some size

  // The senders of ICMP errors, by their distance. That finds the routers that count nothing.
  std::map<uint8_t, Address> scouted;
  std::map<Address, RouterId> owners;                 // the members that announce such addresses
  std::optional<std::pair<Address, size_t>> too_big;  // who says so, and for which MTU
  // The routers whose namespace or `option-type` is not ours.
  std::map<RouterId, std::pair<uint16_t, uint8_t>> foreign;
};

}  // namespace shinar::dataplane
