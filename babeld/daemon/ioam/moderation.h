#pragma once

#include "base/time.h"

namespace shinar {

// Interrupt moderation for the packet queue. Waking the daemon costs the forwarding processor as
// much as several packets do. So while sparse samples of a heavy flow come faster than one in a
// millisecond, the daemon fetches them on a timer. Any other packet ends that at once.
class Moderation {
 public:
  static constexpr uint32_t kSparse = 10;

  void note(bool sparse_sample) { (sparse_sample ? samples_ : others_) = true; }

  // Call after each visit to the queue.
  void conclude(Time now) {
    const bool brisk = samples_ && !others_ && (polling() || now - visited_ < kInterval);
    streak_ = brisk ? std::min(streak_ + 1, kStreak) : 0;
    samples_ = others_ = false;
    visited_ = now;
  }

  bool polling() const { return streak_ == kStreak; }
  Time deadline() const { return polling() ? visited_ + kInterval : kNever; }

 private:
  static constexpr Duration kInterval = 1ms;
  static constexpr int kStreak = 8;

  bool samples_ = false;
  bool others_ = false;
  int streak_ = 0;
  Time visited_{};
};

}  // namespace shinar
