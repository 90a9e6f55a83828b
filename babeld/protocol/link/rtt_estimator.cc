#include "babeld/protocol/link/rtt_estimator.h"

#include "base/heap_sort.h"

namespace shinar {
namespace {

constexpr Duration kTimestampLifetime = 3min;  // RFC 9616 3.3

// Modulo 2^32, so a time in the future comes out as very old.
Duration elapsed(uint32_t from, uint32_t to) {
  return Duration(to - from);
}

}  // namespace

void RttEstimator::receive(uint32_t transmitted, const std::optional<wire::TimestampEcho>& echo,
                           unsigned decay, Time now) {
  last_hello_ = wire::TimestampEcho{transmitted, wire_timestamp(now)};
  if (!echo) {
    return;
  }
  const Duration round_trip = elapsed(echo->origin, wire_timestamp(now));
  const Duration held = elapsed(echo->received, transmitted);
  // Only the drift between two clocks can make the part look longer than the whole.
  const Duration drift = round_trip / 16 + 1ms;
  if (round_trip <= kTimestampLifetime && held <= round_trip + drift) {
    add_sample(std::max<Duration>(round_trip - held, 0s), decay, now);
  }
}

void RttEstimator::add_sample(Duration sample, unsigned decay, Time now) {
  if (!rtt(now)) {
    recent_.fill(sample);
    smoothed_ = sample;
  }
  valid_until_ = now + kTimestampLifetime;
  // The median of three comes first, so that a lone spike moves nothing.
  recent_ = {recent_[1], recent_[2], sample};
  std::array sorted = recent_;
  heap_sort(sorted);
  smoothed_ += (sorted[1] - smoothed_) * static_cast<int>(decay) / 256;
}

std::optional<Duration> RttEstimator::rtt(Time now) const {
  return now < valid_until_ ? std::optional(smoothed_) : std::nullopt;
}

Metric RttEstimator::penalty(const InterfaceSettings& settings, Time now) const {
  const Duration time = rtt(now).value_or(0s);
  if (time <= settings.rtt_min) {
    return {};
  }
  if (time >= settings.rtt_max) {
    return settings.max_rtt_penalty;
  }
  return Metric::clamped((time - settings.rtt_min) * settings.max_rtt_penalty.value /
                         (settings.rtt_max - settings.rtt_min));
}

}  // namespace shinar
