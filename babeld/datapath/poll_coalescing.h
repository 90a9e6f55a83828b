#pragma once

#include "base/time.h"

namespace shinar {

// Interrupt coalescing for the packet queue. Waking the daemon costs the forwarding processor as
// much as several packets do. So the daemon fetches packets on a timer while sparse samples of a
// heavy flow come faster than one in a millisecond, or while any packets come in crowds. Whatever
// else comes ends that at once.
class PollCoalescing {
 public:
  static constexpr uint32_t kSparse = 10;

  void note(bool sparse_sample) {
    (sparse_sample ? samples_ : others_) = true;
    ++in_period_;
  }

  // Call after each visit to the queue.
  void conclude(Time now) {
    const bool brisk = samples_ && !others_ && (polling() || now - visited_ < kInterval);
    streak_ = brisk ? std::min(streak_ + 1, kStreak) : 0;
    samples_ = others_ = false;
    visited_ = now;
    if (const Duration period = now - period_began_; period >= kInterval) {
      const bool crowded = in_period_ * kInterval >= kCrowd * period;
      crowded_periods_ = crowded ? std::min(crowded_periods_ + 1, kStreak) : 0;
      in_period_ = 0;
      period_began_ = now;
    }
  }

  bool polling() const { return streak_ == kStreak || crowded_periods_ == kStreak; }
  Time deadline() const { return polling() ? visited_ + kInterval : kNever; }

 private:
  static constexpr Duration kInterval = 1ms;
  static constexpr int kStreak = 8;
  static constexpr int64_t kCrowd = 40;  // in an interval

  bool samples_ = false;
  bool others_ = false;
  int streak_ = 0;
  Time visited_{};
  int64_t in_period_ = 0;
  int crowded_periods_ = 0;
  Time period_began_{};
};

}  // namespace shinar
