#pragma once

#include <functional>

#include "base/time.h"

namespace shinar {

// Tells how long work really takes. The simulator has none, and there only counts bound a slice.
using Stopwatch = std::function<Time()>;

// The time that one loop over user-sized data may take in one turn.
class WorkSlice {
 public:
  WorkSlice(const Stopwatch& stopwatch, Duration length) : stopwatch_(stopwatch), length_(length) {}

  // Call before each step. The first few are always allowed, so every slice makes progress and
  // a loop with little to do reads no clock.
  bool allows_step() {
    if (stopwatch_ && !over_ && ++steps_ % kStepsPerReading == 0) {
      const Time now = stopwatch_();
      end_ = std::min(end_, now + length_);
      over_ = now >= end_;
    }
    return !over_;
  }
  bool over() const { return over_; }

 private:
  static constexpr unsigned kStepsPerReading = 8;

  const Stopwatch& stopwatch_;
  Duration length_;
  Time end_ = kNever;
  unsigned steps_ = 0;
  bool over_ = false;
};

}  // namespace shinar
