#pragma once

#include "babeld/datapath/crowding.h"

namespace shinar {

// Whether the calling thread is to interrupt other work when a packet wakes it. It does, but for
// bulk traffic: whatever is passing a burst on would be interrupted at each packet, and we would
// never get a batch. On a core that is free, this makes no difference.
class WakeupPolicy {
 public:
  // Call after each visit to a socket.
  void note(size_t packets, size_t bytes, Time now);

 private:
  static constexpr size_t kCrowd = 12;
  static constexpr size_t kBulkBytes = 1000;

  Crowding crowding_{kCrowd, 1ms};
  bool interrupts_ = true;
};

}  // namespace shinar
