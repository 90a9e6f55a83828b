#pragma once

#include "babeld/protocol/types.h"
#include "base/time.h"

namespace shinar {

// A link that keeps failing costs more until it has stayed up for a while. It still carries the
// traffic that has no other route, so damping never cuts anybody off.
class FlapDamper {
 public:
  static constexpr Metric kPenalty{4096};

  void went_down(Time now) {
    failures_ = now - last_failure_ > kMemory ? 1 : std::min(failures_ + 1, kMaxFailures);
    last_failure_ = now;
  }

  void came_up(Time now) {
    if (failures_ > kForgiven && now - last_failure_ <= kMemory) {
      suspect_until_ = now + kFirstWait * (1 << (failures_ - kForgiven - 1));
    }
  }

  bool suspect(Time now) const { return now < suspect_until_; }
  Time deadline(Time now) const { return suspect(now) ? suspect_until_ : kNever; }

 private:
  static constexpr int kForgiven = 2;
  static constexpr int kMaxFailures = 5;
  static constexpr Duration kFirstWait = 15s;
  static constexpr Duration kMemory = 2min;

  int failures_ = 0;
  Time last_failure_{};
  Time suspect_until_{};
};

}  // namespace shinar
