#pragma once

#include <algorithm>

#include "base/time.h"

namespace shinar {

// Allows `burst` events at once, and then one in each `spacing`.
struct Rate {
  Duration spacing;
  int burst = 1;
};

// A token bucket, kept as the time at which it is full again.
class RateLimit {
 public:
  Time next_allowed(Rate rate) const { return full_at_ - rate.spacing * (rate.burst - 1); }

  bool take(Rate rate, Time now) {
    if (now < next_allowed(rate)) {
      return false;
    }
    full_at_ = std::max(full_at_, now) + rate.spacing;
    return true;
  }

 private:
  Time full_at_{};
};

}  // namespace shinar
