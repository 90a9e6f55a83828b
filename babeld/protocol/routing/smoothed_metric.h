#pragma once

#include <cmath>

#include "babeld/protocol/types.h"
#include "base/time.h"

namespace shinar {

// A route's metric with its history (RFC 8966 A.3). The averages are brought up to date only
// when read, so a steady route costs no work.
class SmoothedMetric {
 public:
  Metric value() const { return value_; }

  void set(Metric value, Duration half_life, Time now) {
    if (value == value_) {
      return;
    }
    const bool continuous = value.finite() && value_.finite();
    smoothed_ = continuous ? smoothed(half_life, now) : value;
    rose_ = continuous && (value > value_ || restless(half_life, now));
    value_ = value;
    changed_ = ShortTime(now);
  }

  Metric smoothed(Duration half_life, Time now) const {
    return Metric::clamped(value_.value + decayed(smoothed_.value - value_.value, half_life, now));
  }

  // Whether it has risen and not come to rest since. A metric that only falls is converging.
  bool restless(Duration half_life, Time now) const {
    const Duration age = now - changed_.near(now);
    return rose_ && age >= 0s && age < half_life * kHalfLivesToRest;
  }

 private:
  static constexpr int kHalfLivesToRest = 16;

  int decayed(int amount, Duration half_life, Time now) const {
    const Duration age = now - changed_.near(now);
    if (amount == 0 || half_life <= 0s || age < 0s) {
      return 0;
    }
    return static_cast<int>(
        std::round(amount * std::exp2(-to_seconds(age) / to_seconds(half_life))));
  }

  ShortTime changed_;
  Metric value_ = kInfinity;
  Metric smoothed_ = kInfinity;
  bool rose_ = false;
};

}  // namespace shinar
