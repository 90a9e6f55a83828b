#include "kernel/netfilter/packet_log.h"

#include "base/net/ip.h"
#include "kernel/netfilter/uapi.h"
// After the others of its family.
#include <linux/netfilter/nfnetlink_log.h>

namespace shinar::kernel {
namespace {

// Enough for the largest headers of IPv4 and of TCP.
constexpr uint32_t kLoggedBytes = 128;

nlmsghdr* put_log_command(Requests& requests, uint8_t command, uint16_t group) {
  nlmsghdr* message = requests.add(NFNL_SUBSYS_ULOG << 8 | NFULNL_MSG_CONFIG, 0, 0, 128);
  put_header<nfgenmsg>(message) = {AF_UNSPEC, NFNETLINK_V0, htons(group)};
  mnl_attr_put_u8(message, NFULA_CFG_CMD, command);
  return message;
}

}  // namespace

bool bind_log_group(NetlinkSocket& socket, uint16_t group) {
  // A refusal on that socket would lie among its packets, so another one asks first.
  Requests requests;
  put_log_command(requests, NFULNL_CFG_CMD_BIND, group);
  put_log_command(requests, NFULNL_CFG_CMD_UNBIND, group);
  if (NetlinkSocket(NETLINK_NETFILTER, 0, 1024, 2).call(requests.bytes()) != 0) {
    return false;
  }
  requests.clear();
  nlmsghdr* message = put_log_command(requests, NFULNL_CFG_CMD_BIND, group);
  const nfulnl_msg_config_mode mode{htonl(kLoggedBytes), NFULNL_COPY_PACKET, 0};
  mnl_attr_put(message, NFULA_CFG_MODE, sizeof mode, &mode);
  mnl_attr_put_u32(message, NFULA_CFG_QTHRESH, htonl(1));
  return socket.send(requests.bytes()) == 0;
}

void unbind_log_group(NetlinkSocket& socket, uint16_t group) {
  Requests requests;
  put_log_command(requests, NFULNL_CFG_CMD_UNBIND, group);
  socket.send(requests.bytes());
}

bool is_logged_packet(const nlmsghdr& message) {
  return message.nlmsg_type == (NFNL_SUBSYS_ULOG << 8 | NFULNL_MSG_PACKET);
}

std::optional<QueuedPacket> parse_logged(ByteView message) {
  const auto header = native<nfgenmsg>(message);
  if (!header) {
    return std::nullopt;
  }
  QueuedPacket packet{.queue = ntohs(header->res_id), .held = false};
  for_each_attribute(after(message, sizeof *header), [&](int type, ByteView value) {
    if (type == NFULA_IFINDEX_INDEV || type == NFULA_IFINDEX_OUTDEV) {
      (type == NFULA_IFINDEX_INDEV ? packet.in : packet.out) = Reader(value).u32();
    } else if (type == NFULA_PAYLOAD) {
      packet.bytes = value;
    } else if (type == NFULA_MARK) {
      packet.mark = Reader(value).u32();
    }
  });
  if (!net::parse_ip(packet.bytes)) {
    return std::nullopt;
  }
  packet.length = net::is_ipv4(packet.bytes)
                      ? net::ipv4::kTotalLength.read(packet.bytes)
                      : net::ipv6::kPayloadLength.read(packet.bytes) + net::kIpv6HeaderSize;
  return packet;
}

}  // namespace shinar::kernel
