#pragma once

#include "dataplane/loss/trace_order.h"
#include "dataplane/node.h"

namespace shinar::dataplane {

// What the rules do with the traffic that a trace is to follow.
struct TraceRules {
  TraceRules(const Node& node, const TraceOrder& order);

  std::optional<SteerRule> steer;
  std::optional<ProtectRule> protect;
  // Statements that take other traffic for the same destination, which may go another way.
  std::vector<std::string> others;
  bool queue_depth = true;  // whether the signed probe may ask for it
};

}  // namespace shinar::dataplane
