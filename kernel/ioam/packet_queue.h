#pragma once

#include <set>

#include "kernel/netlink.h"

namespace shinar::kernel {

struct QueuedPacket {
  uint16_t queue = 0;
  bool for_this_host = false;
  uint32_t in = 0;  // 0 for a packet of our own
  uint32_t out = 0;
  uint32_t mark = 0;
  // Connection tracking has yet to record it, or may rewrite its contents.
  bool still_needed_by_conntrack = false;
  std::span<uint8_t> bytes;
};

enum class Fate : uint8_t { pass, pass_changed, drop };

// Netfilter queues, read and answered in batches. They fail open: a packet for which there is no
// room goes on by itself.
class PacketQueue {
 public:
  static constexpr size_t kLargestPacket = 9216;
  using Handler = std::function<Fate(const QueuedPacket&)>;

  PacketQueue();

  int descriptor() const { return socket_.descriptor(); }
  // Throws if the queue is taken, or the kernel has none.
  void bind(uint16_t queue);
  // Whether packets come with their connection's state.
  bool sees_connections() const { return sees_connections_; }
  // Deals with one batch, and returns whether more may be waiting.
  bool serve(const Handler& handler);

 private:
  nlmsghdr* request(Requests& requests, uint16_t type, uint16_t queue, size_t room);
  void take(const nlmsghdr& message, const Handler& handler);

  NetlinkSocket socket_;
  Requests verdicts_;
  std::set<uint16_t> bound_;
  bool sees_connections_ = true;
};

}  // namespace shinar::kernel
