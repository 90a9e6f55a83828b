#pragma once

#include "babeld/protocol/filter.h"

namespace shinar::conf {

// Selects packets that are to follow a path that satisfies the named policy.
struct SteerRule {
  FilterRule selector;
  std::string policy;
  bool best_effort = false;

  bool operator==(const SteerRule&) const = default;
};

}  // namespace shinar::conf
