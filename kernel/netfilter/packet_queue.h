#pragma once

#include <set>

#include "kernel/netlink/socket.h"

namespace shinar::kernel {

// A change must leave the next header and the extension headers alone, and keep the transport
// protocol and room for its header, unless HeaderChanges has found that the kernel allows more.
// A packet that is repeated meets the chain that queued it again.
enum class Fate : uint8_t { pass, drop, pass_changed, repeat_changed };

struct QueuedPacket {
  uint16_t queue = 0;
  bool for_this_host = false;
  uint32_t in = 0;  // 0 for a packet of our own
  uint32_t out = 0;
  uint32_t mark = 0;
  // Connection tracking has yet to record it, or may rewrite its contents.
  bool still_needed_by_conntrack = false;
  std::span<uint8_t> bytes;  // empty if it is too large
  uint32_t id = 0;

  // The answer. It starts as `drop` in a queue that fails closed.
  Fate fate = Fate::pass;
  uint32_t new_mark = 0;
};

// Takes the payload of an NFQNL_MSG_PACKET. The packet's bytes stay in it, and may be changed.
std::optional<QueuedPacket> parse_queued(ByteView message);

// Netfilter queues, read and answered in batches.
class PacketQueue {
 public:
  static constexpr size_t kMaxPacketSize = 9216;
  using Handler = std::function<void(std::span<QueuedPacket>)>;

  PacketQueue();

  int descriptor() const { return socket_.descriptor(); }
  // Throws if the queue is taken, or the kernel has none. If it fails open, a packet for which
  // there is no room goes on by itself. `handler` gets the packets that come meanwhile.
  void bind(uint16_t queue, bool fails_open, const Handler& handler);
  // Whether packets come with their connection's state.
  bool sees_connections() const { return sees_connections_; }
  // Deals with one batch, and returns whether more may be waiting.
  bool serve(const Handler& handler);

 private:
  nlmsghdr* request(Requests& requests, uint16_t type, uint16_t queue, size_t room);
  void take(const nlmsghdr& message);
  void put_verdict(const QueuedPacket& packet);
  void answer();

  NetlinkSocket socket_;
  Requests verdicts_;
  std::vector<QueuedPacket> batch_;
  std::set<uint16_t> bound_;
  std::set<uint16_t> closed_;
  bool sees_connections_ = true;
};

}  // namespace shinar::kernel
