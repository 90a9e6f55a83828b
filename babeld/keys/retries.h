#pragma once

#include <algorithm>
#include <string>
#include <utility>

#include "base/time.h"

namespace shinar {

// The failed attempts to fetch something from one router.
struct Retries {
  // Returns whether the reason is worth logging. The first attempt often comes before the route
  // back.
  bool note(const std::string& why) { return ++count > 1 && std::exchange(reason, why) != why; }
  Duration pause(Duration longest) const {
    return std::min<Duration>(100ms * (1 << std::min(count, 16)), longest);
  }

  int count = 0;
  std::string reason;
};

}  // namespace shinar
