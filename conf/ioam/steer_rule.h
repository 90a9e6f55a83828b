#pragma once

#include "conf/ioam/packet_selector.h"
#include "policy/path_options.h"

namespace shinar::conf {

// Selects packets that are to follow a path that satisfies the named policy.
struct SteerRule {
  PacketSelector selector;
  std::string policy;
  bool best_effort = false;
  policy::PathOptions options;

  bool operator==(const SteerRule&) const = default;
};

}  // namespace shinar::conf
