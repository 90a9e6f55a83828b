#pragma once

#include <array>

#include "base/json.h"
#include "base/time.h"

namespace shinar::ioam {

// Only a difference that could be a delay is shown as one; any other is the clocks'.
std::optional<int64_t> believable(double microseconds);

// The time between two routers. Their clocks differ, so only what it has above its own
// recent minimum is known to be waiting.
struct Delay {
  uint64_t samples = 0;
  double mean = 0;
  double mean_wait = 0;
  int64_t longest_wait = 0;
  std::array<int64_t, 2> least{INT64_MAX, INT64_MAX};  // in this period and the last
  Time period_ends{};

  void add(int64_t microseconds, Time now);
  void describe(JsonObject& object) const;
};

}  // namespace shinar::ioam
