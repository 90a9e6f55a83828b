#pragma once

#include <set>

#include "kernel/netfilter/packet_log.h"
#include "kernel/netfilter/packet_queue.h"
#include "kernel/netfilter/queue_numbers.h"

namespace shinar {

// The sockets by which the kernel hands packets over. Telemetry, which fails open, and protection,
// which fails closed, never share one, so that neither can fill the other's buffer.
class Queues {
 public:
  Queues();

  // Binds the queues from `first` on, beside those that it has. Throws if one is taken. Owners
  // cost the kernel a lock for each local packet, so it reports them only once they have been asked
  // for.
  void bind(uint16_t first, bool with_owners);
  // Lets go of all the others. Whatever waits in them is dropped.
  void keep_only(uint16_t first);

  // So that the logs hold about as many packets of that size as of the usual one.
  void make_room_for(size_t mtu);

  // Whether a log has the group with that queue's number, and so can take the queue's place.
  bool logs(kernel::Queue queue, uint16_t first) const;

  kernel::PacketQueue telemetry;
  kernel::PacketQueue protection;
  kernel::PacketQueue segmented;
  // A packet that needs no verdict costs much less in a log than in a queue.
  kernel::PacketLog samples;   // the starts of large TCP packets, which have gone on
  kernel::PacketLog traces;    // users' traced packets, which the kernel has decapsulated
  kernel::PacketLog diverted;  // protected and steered packets, which the kernel has dropped

 private:
  kernel::PacketQueue& socket_for(uint16_t number);
  kernel::PacketLog* log_for(uint16_t number);

  std::set<uint16_t> bound_;
  std::set<uint16_t> log_groups_;
};

}  // namespace shinar
