#pragma once

#include <algorithm>
#include <vector>

#include "base/router_id.h"

namespace shinar::policy {

// One hop of a steered path.
struct Step {
  RouterId router;
  uint16_t arrival = 0;  // the number that the router before it has for the link
  uint16_t index = 0;
  uint32_t edition = 0;
  bool after_stretch = false;  // routers that prove nothing lie between it and the one before

  bool same_link_as(const Step& other) const {
    return router == other.router && arrival == other.arrival &&
           after_stretch == other.after_stretch;
  }
  bool operator==(const Step&) const = default;
};

struct Path {
  std::vector<Step> steps;  // without the ingress
  uint64_t cost = 0;
  size_t mtu = UINT16_MAX;

  size_t stretches() const {
    return static_cast<size_t>(std::ranges::count(steps, true, &Step::after_stretch));
  }
  bool same_way_as(const Path& other) const {
    return std::ranges::equal(steps, other.steps, &Step::same_link_as);
  }
};

}  // namespace shinar::policy
