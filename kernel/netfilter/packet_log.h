#pragma once

#include <utility>

#include "kernel/netfilter/hook.h"
#include "kernel/netfilter/log_moderation.h"
#include "kernel/netlink/socket.h"

namespace shinar::kernel {

// A copy of a packet, or of its start. The kernel has sent the packet on or dropped it.
struct LoggedPacket {
  uint16_t group = 0;
  uint32_t sequence = 0;  // in its group
  uint32_t in = 0;        // 0 for a packet of our own
  uint32_t out = 0;
  uint32_t mark = 0;
  Hook hook = Hook::postrouting;
  ByteView bytes;
  size_t length = 0;            // of the whole packet
  std::optional<uint32_t> uid;  // of its socket's owner, as the host counts
};

// Takes the payload of an NFULNL_MSG_PACKET, in which the packet's bytes stay.
std::optional<LoggedPacket> parse_logged(ByteView message);

// One socket for NFLOG, by which the kernel reports packets and does not hold them. Nothing slows
// their senders, and what does not fit its buffer is counted.
class PacketLog {
 public:
  // The first two are in bytes: how much of each packet is copied, and how much may wait.
  PacketLog(size_t copied, int buffer, const LogModeration& moderation);

  int descriptor() const { return socket_.descriptor(); }
  // These two may be called while another thread reads. The first returns false if the group is
  // taken, or the kernel has no NFLOG.
  [[nodiscard]] bool bind(uint16_t group);
  void unbind(uint16_t group);

  // Valid until the next call. Empty if nothing waits.
  std::span<const LoggedPacket> receive();
  bool drained() const { return drained_; }
  // The packets for which there was no room, since the last call.
  uint64_t take_missed() { return std::exchange(missed_, 0); }

 private:
  void note_gap_before(const LoggedPacket& packet);

  uint32_t copied_;
  Duration timeout_;
  NetlinkSocket socket_;
  std::vector<LoggedPacket> batch_;
  bool drained_ = true;
  std::optional<LoggedPacket> last_;
  uint64_t missed_ = 0;
};

}  // namespace shinar::kernel
