#pragma once

#include <cstdint>

namespace shinar::kernel {

// What a netfilter queue is for. A packet is "new" while connection tracking has yet to record it
// or may rewrite it, and "bulk" if it is TCP that may stand for many segments.
enum class Queue : uint8_t {
  // These fail open.
  telemetry,  // encapsulated packets, in transit or at their end
  sample,     // at the input hook, a probe that the firewall has let in
  sample_new,
  sample_bulk,
  // These fail closed.
  guarded,  // packets at the domain's edge, protected ones at their end, and steered ones
  enforce,
  enforce_new,
  enforce_bulk,
  enforced,   // what the daemon has let pass meets the second table
  segmented,  // no rule leads here: the daemon has the kernel cut up a packet
};
inline constexpr uint16_t kQueueCount = static_cast<uint16_t>(Queue::segmented) + 1;

// A TCP packet that is longer than this is taken for bulk.
inline constexpr uint32_t kMaxSingleSegment = 1500;

// A number's remainder says what it is for, so a packet that waits while a reload moves the
// numbers cannot be taken for another kind.
constexpr Queue queue_of(uint16_t number) {
  return static_cast<Queue>(number % kQueueCount);
}
constexpr uint16_t number_of(Queue queue, uint16_t first) {
  const int ahead = (static_cast<int>(queue) + kQueueCount - first % kQueueCount) % kQueueCount;
  return static_cast<uint16_t>(first + ahead);
}

}  // namespace shinar::kernel
