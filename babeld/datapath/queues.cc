#include "babeld/datapath/queues.h"

#include "babeld/datapath/limits.h"
#include "dataplane/limits.h"

namespace shinar {

using kernel::Queue;

// Enough for the largest headers of IPv4 and of TCP.
constexpr size_t kSampledBytes = 128;

Queues::Queues()
    : telemetry(kMaxBulkSize),
      protection(kMaxBulkSize),
      segmented(dataplane::kMaxPacketSize),
      samples(kSampledBytes, kMaxSampleLogBuffer, kernel::kForSamples),
      traces(dataplane::kMaxPacketSize, kMaxPacketLogBuffer, kernel::kForPackets),
      diverted(dataplane::kMaxPacketSize, kMaxPacketLogBuffer, kernel::kForPackets) {}

kernel::PacketLog* Queues::log_for(uint16_t number) {
  switch (kernel::queue_of(number)) {
    case Queue::sample_bulk:
      return &samples;
    case Queue::telemetry:
      return &traces;
    case Queue::guarded:
      return &diverted;
    default:
      return nullptr;
  }
}

kernel::PacketQueue& Queues::socket_for(uint16_t number) {
  const Queue queue = kernel::queue_of(number);
  if (queue == Queue::segmented) {
    return segmented;
  }
  return queue < Queue::guarded ? telemetry : protection;
}

void Queues::bind(uint16_t first, bool with_owners) {
  for (uint16_t offset = 0; offset < kernel::kQueueCount; ++offset) {
    const auto number = static_cast<uint16_t>(first + offset);
    const Queue queue = kernel::queue_of(number);
    // An enforced packet and a new sample go on as they are, so they may stay in one piece. Some
    // kernels drop a new one that they have to cut up (CVE-2026-45859).
    const bool gso = queue == Queue::sample_bulk || queue == Queue::enforce_bulk ||
                     queue == Queue::enforced || queue == Queue::sample_new;
    if (!bound_.contains(number)) {
      socket_for(number).bind(
          number,
          {queue < Queue::guarded, gso, queue == Queue::segmented ? kMaxSegments : kMaxQueued},
          gso ? kMaxBulkSize : dataplane::kMaxPacketSize);
      bound_.insert(number);
      if (kernel::PacketLog* log = log_for(number); log != nullptr && log->bind(number)) {
        log_groups_.insert(number);
      }
    }
    if (with_owners) {
      socket_for(number).report_owners(number);
    }
  }
}

bool Queues::logs(Queue queue, uint16_t first) const {
  return log_groups_.contains(kernel::number_of(queue, first));
}

void Queues::make_room_for(size_t mtu) {
  const size_t factor = std::clamp<size_t>(mtu / kernel::kMaxSingleSegment, 1, kMaxJumboFactor);
  for (const kernel::PacketLog* log : {&traces, &diverted}) {
    kernel::enlarge_receive_buffer(log->descriptor(),
                                   kMaxPacketLogBuffer * static_cast<int>(factor));
  }
}

void Queues::keep_only(uint16_t first) {
  std::erase_if(bound_, [&](uint16_t number) {
    const bool other = number < first || number - first >= kernel::kQueueCount;
    if (other) {
      socket_for(number).unbind(number);
      if (log_groups_.erase(number) > 0) {
        log_for(number)->unbind(number);
      }
    }
    return other;
  });
}

}  // namespace shinar
