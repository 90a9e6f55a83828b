#pragma once

#include <utility>

#include "babeld/datapath/crowding.h"
#include "kernel/netfilter/log_moderation.h"

namespace shinar {

// The daemon's half of a log's interrupt moderation. Whenever the kernel may be holding packets
// back, it asks for them once in a visit, and visits again after kInterval. After a visit that has
// brought a burst it waits for that timer alone, so that the next burst comes in one piece.
class LogPolling {
 public:
  static constexpr Duration kInterval = 1ms;
  static constexpr size_t kBurstBytes = 10'000;

  // Whether to have the kernel hand over its batch, before reading on.
  bool wants_flush() const { return crowded_ && !flushed_; }
  bool take_flush() { return wants_flush() && !std::exchange(flushed_, true); }
  void note(size_t packets, size_t bytes, Time now) {
    crowding_.note(packets, now);
    in_visit_ += packets;
    bytes_in_visit_ += bytes;
    crowded_ |= crowding_.crowded();
  }
  // Ends a visit.
  void conclude(Time now) {
    by_timer_alone_ = std::exchange(bytes_in_visit_, 0) >= kBurstBytes && in_visit_ >= kCrowd;
    crowded_ = crowding_.crowded() || in_visit_ >= kCrowd || wants_flush();
    deadline_ = crowded_ ? now + kInterval : kNever;
    in_visit_ = 0;
    flushed_ = false;
  }

  Time deadline() const { return deadline_; }
  bool by_timer_alone() const { return by_timer_alone_; }

 private:
  // The kernel holds nothing back before a whole burst of packets has been prompt. Half of that
  // leaves room for our clock to differ from its.
  static constexpr size_t kCrowd = kernel::kForPackets.prompt.burst / 2;

  Crowding crowding_{kCrowd, kInterval};
  size_t in_visit_ = 0;
  size_t bytes_in_visit_ = 0;
  bool crowded_ = false;
  bool flushed_ = false;
  bool by_timer_alone_ = false;
  Time deadline_ = kNever;
};

}  // namespace shinar
