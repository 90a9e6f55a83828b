#pragma once

#include "kernel/netfilter/packet_queue.h"

// NFLOG, by which the kernel reports the start of a packet and does not hold it.
namespace shinar::kernel {

// Has a group's packets sent to that socket, each at once. Returns false if the group is taken, or
// the kernel has no NFLOG.
[[nodiscard]] bool bind_log_group(NetlinkSocket& socket, uint16_t group);
void unbind_log_group(NetlinkSocket& socket, uint16_t group);

bool is_logged_packet(const nlmsghdr& message);
// Takes the payload of such a message, in which the packet's bytes stay.
std::optional<QueuedPacket> parse_logged(ByteView message);

}  // namespace shinar::kernel
