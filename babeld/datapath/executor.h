#pragma once

#include "babeld/datapath/queues.h"
#include "babeld/datapath/segment_sizes.h"
#include "babeld/datapath/transit_offload.h"
#include "dataplane/data_plane.h"
#include "kernel/netfilter/connection_count.h"
#include "kernel/offload/ioam_switches.h"
#include "kernel/packet/delivery_socket.h"
#include "kernel/packet/output.h"
#include "kernel/packet/socket_owners.h"
#include "kernel/route/route_query.h"

namespace shinar {

// What can be opened only while the daemon has its privileges.
struct PacketSockets {
  kernel::RawSocket raw;
  kernel::LinkSocket link;
  kernel::DeliverySocket delivery;
  std::shared_ptr<const kernel::TransitProgram> program;  // or null
  std::string why_no_program;
};

// Feeds queued packets to the data plane, and carries out its actions: it sends, then it gives the
// verdicts, and then it tells the data plane what has failed.
class Executor {
 public:
  Executor(dataplane::DataPlane& plane, const PacketSockets& sockets, Queues& queues,
           std::optional<TransitOffload>& offload)
      : plane_(plane),
        sockets_(sockets),
        queues_(queues),
        offload_(offload),
        output_(sockets.raw, sockets.link) {}

  // For packets that have just come from that socket.
  void execute(kernel::PacketQueue& socket, std::span<const kernel::QueuedPacket> packets);
  void execute(kernel::PacketLog& socket, std::span<const kernel::LoggedPacket> packets);
  // Sends what the data plane has in its outbox.
  void flush(const Moment& now);
  // Conntrack may be loaded at any time.
  void look_for_conntrack() { connections_.open(); }
  // After the settings have changed.
  void look_for_owners();
  std::optional<NextHop> next_hop(const kernel::Flow& flow) { return routes_.next_hop(flow); }
  kernel::Output& output() { return output_; }

 private:
  // Packets that go through the data plane together.
  struct Batch {
    std::vector<const kernel::QueuedPacket*> queued;
    std::vector<dataplane::Input> inputs;
    size_t bytes = 0;
  };

  // `whole` is what the kernel has cut it from, or the packet itself.
  void add(const kernel::QueuedPacket& packet, const kernel::QueuedPacket& whole,
           size_t segment_size);
  void add(const kernel::LoggedPacket& packet);
  void count_missed(kernel::PacketLog& socket);
  void run(kernel::PacketQueue& socket);
  void run_segmented(kernel::PacketQueue& socket, const kernel::QueuedPacket& packet);
  bool needs_conntrack(kernel::Queue queue);
  bool takes_babel_route(const dataplane::Input& input);
  net::Owner owner_of(const dataplane::Input& input, std::optional<uint32_t> host_uid);
  kernel::Departure::Way way_for(const dataplane::Transmission& out, Time now);
  void transmit(Time now);
  void send_departures(Time now);
  void consume(kernel::PacketQueue& socket, std::span<const dataplane::Action> actions);

  dataplane::DataPlane& plane_;
  const PacketSockets& sockets_;
  Queues& queues_;
  std::optional<TransitOffload>& offload_;
  kernel::Output output_;
  SegmentSizes segment_sizes_;
  kernel::ConnectionCount connections_;
  kernel::RouteQuery routes_;
  kernel::SocketOwners owners_;
  kernel::IoamSwitches switches_;
  std::optional<bool> conntrack_untold_;  // for this batch
  Batch batch_;
  std::vector<kernel::Departure> departures_;
  std::vector<dataplane::Transmission*> departing_;
};

}  // namespace shinar
