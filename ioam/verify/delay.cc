#include "ioam/verify/delay.h"

#include <cmath>

namespace shinar::ioam {
namespace {

// Short enough that drifting clocks add little to a wait.
constexpr Duration kMinimumPeriod = 10s;
constexpr uint64_t kAveragedSamples = 64;
constexpr double kMaxBelievableDelay = 1e6;

}  // namespace

std::optional<int64_t> believable(double microseconds) {
  return microseconds >= 0 && microseconds < kMaxBelievableDelay
             ? std::optional(std::llround(microseconds))
             : std::nullopt;
}

void Delay::add(int64_t microseconds, Time now) {
  if (now >= period_ends) {
    least = {INT64_MAX, now < period_ends + kMinimumPeriod ? least[0] : INT64_MAX};
    period_ends = now + kMinimumPeriod;
  }
  least[0] = std::min(least[0], microseconds);
  const int64_t wait = microseconds - std::min(least[0], least[1]);
  const auto weight = static_cast<double>(std::min(++samples, kAveragedSamples));
  mean += (static_cast<double>(microseconds) - mean) / weight;
  mean_wait += (static_cast<double>(wait) - mean_wait) / weight;
  longest_wait = std::max(longest_wait, wait);
}

void Delay::describe(JsonObject& object) const {
  const auto if_timed = [&](auto value) {
    return samples > 0 ? std::optional(value) : std::nullopt;
  };
  object.add("delay_us", believable(if_timed(mean).value_or(-1)))
      .add("clocks_differ", samples > 0 && !believable(mean))
      .add("wait_us", if_timed(std::llround(mean_wait)))
      .add("longest_wait_us", if_timed(longest_wait));
}

}  // namespace shinar::ioam
