#pragma once

#include <chrono>
#include <cstdint>

namespace shinar {

using Duration = std::chrono::microseconds;
using Centiseconds = std::chrono::duration<int64_t, std::centi>;
using Time = std::chrono::time_point<std::chrono::steady_clock, Duration>;
using namespace std::chrono_literals;

inline constexpr Time kNever = Time::max();

// Both clocks at one instant.
struct Moment {
  Time steady;
  Duration since_1970{};
};

inline double to_seconds(Duration duration) {
  return std::chrono::duration<double>(duration).count();
}

// A time in four bytes, for per-route fields. Exact to 1 ms within 24 days of the present.
class ShortTime {
 public:
  ShortTime() = default;
  explicit ShortTime(Time time) : milliseconds_(static_cast<uint32_t>(whole(time).count())) {}

  Time near(Time now) const {
    const auto ahead = static_cast<int32_t>(milliseconds_ - ShortTime(now).milliseconds_);
    return Time(whole(now) + std::chrono::milliseconds(ahead));
  }

 private:
  static std::chrono::milliseconds whole(Time time) {
    return std::chrono::floor<std::chrono::milliseconds>(time.time_since_epoch());
  }

  uint32_t milliseconds_ = 0;
};

}  // namespace shinar
