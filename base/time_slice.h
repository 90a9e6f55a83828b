#pragma once

#include "base/clock.h"

namespace shinar {

// The share of one turn of the event loop that a long job may take. The job does at least one
// step, looks at spent() between steps, and leaves the rest for the next turn.
class TimeSlice {
 public:
  explicit TimeSlice(Duration length = 5ms) : end_(monotonic_now() + length) {}

  bool spent() const { return monotonic_now() >= end_; }

 private:
  Time end_;
};

}  // namespace shinar
