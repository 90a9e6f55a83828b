#pragma once

#include "kernel/netfilter/hook.h"
#include "kernel/netlink/socket.h"

namespace shinar::kernel {

// A packet that the kernel holds until it has a verdict.
struct QueuedPacket {
  uint16_t queue = 0;
  Hook hook = Hook::postrouting;
  uint32_t in = 0;  // 0 for a packet of our own
  uint32_t out = 0;
  uint32_t mark = 0;
  ByteView bytes;  // empty if it is too large
  uint32_t id = 0;
  bool gso = false;
  std::optional<uint32_t> uid;  // of its socket's owner, as the host counts
};

// Takes the payload of an NFQNL_MSG_PACKET, in which the packet's bytes stay.
std::optional<QueuedPacket> parse_queued(ByteView message);

// One socket for netfilter queues, read and answered in batches.
class PacketQueue {
 public:
  struct Mode {
    bool fails_open = false;  // a packet for which there is no room goes on by itself
    bool gso = false;         // the kernel leaves segments and checksums to us
    uint32_t length = 0;
  };

  explicit PacketQueue(size_t largest_packet);

  int descriptor() const { return socket_.descriptor(); }
  // These three may be called while another thread reads. The first throws if the queue is taken,
  // or the kernel has none.
  void bind(uint16_t queue, Mode mode, size_t largest_packet);
  void report_owners(uint16_t queue);
  void unbind(uint16_t queue);

  // Valid until the next call. Empty if nothing waits.
  std::span<const QueuedPacket> receive();
  bool drained() const { return drained_; }
  // Packets must be answered in order. A mark of 0 leaves theirs alone.
  void accept(const QueuedPacket& packet, uint32_t mark = 0);
  // With fewer bytes, which must keep its extension headers and its protocol.
  void accept_stub(const QueuedPacket& packet, ByteView stub, uint32_t mark);
  void drop(const QueuedPacket& packet);
  void move_to(const QueuedPacket& packet, uint16_t queue);
  void send_verdicts();

 private:
  nlmsghdr* put_verdict(uint16_t type, const QueuedPacket& packet, uint32_t verdict,
                        size_t room = 0);
  void put_drops();

  NetlinkSocket socket_;
  Requests verdicts_;
  std::vector<QueuedPacket> batch_;
  std::optional<QueuedPacket> last_dropped_;
  bool drained_ = true;
};

}  // namespace shinar::kernel
