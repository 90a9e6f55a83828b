#pragma once

#include <set>

#include "kernel/netfilter/packet_log.h"
#include "kernel/netfilter/packet_queue.h"
#include "kernel/netfilter/queue_numbers.h"

namespace shinar {

// The sockets by which the kernel hands packets over. Telemetry, which fails open, and protection,
// which fails closed, have one each, so that neither can fill the other's buffer.
class Queues {
 public:
  Queues();

  // Binds the queues from `first` on, beside those that it has. Throws if one is taken.
  void bind(uint16_t first);
  // Lets go of all the others. Whatever waits in them is dropped.
  void keep_only(uint16_t first);

  // Whether `log` has its group, which has the number of the queue `sample_bulk`.
  bool logs(uint16_t first) const;

  kernel::PacketQueue telemetry;
  kernel::PacketQueue protection;
  kernel::PacketQueue segmented;
  kernel::PacketLog log;

 private:
  kernel::PacketQueue& socket_for(uint16_t number);

  std::set<uint16_t> bound_;
  std::set<uint16_t> log_groups_;
};

}  // namespace shinar
