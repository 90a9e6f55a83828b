#pragma once

#include <map>

#include "base/replay_window.h"
#include "dataplane/node.h"

namespace shinar::dataplane {

// Remembers which signed traces have come through this router lately, by the ingress's numbers. An
// egress that misses some asks, and so learns how far they got.
class FlowWitness {
 public:
  explicit FlowWitness(Node& node) : node_(node) {}

  // Any packet in transit, before or after the firewall, or both.
  void note(const ioam::Packet& packet, Time now);
  void take_request(const RouterId& egress, const ioam::Control& control, Time now);
  Time advance(Time now);

 private:
  struct Flow {
    uint64_t index = 0;
    ReplayWindow<4096> seen;
    Time last_seen{};
  };

  Node& node_;
  std::map<std::pair<RouterId, RouterId>, Flow> flows_;  // by ingress and egress
  RateLimit reports_;
  Time next_expiry_ = kNever;
};

}  // namespace shinar::dataplane
