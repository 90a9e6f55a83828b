#include "kernel/packet/delivery_socket.h"

#include <netinet/in.h>
// After <netinet/in.h>, which the kernel's headers then leave alone.
#include <linux/if_ether.h>
#include <linux/if_packet.h>

#include "base/net/tcp.h"
#include "kernel/netlink/socket.h"
#include "kernel/packet/control_messages.h"

namespace shinar::kernel {
namespace {

// struct virtio_net_hdr, whose own header does not compile as C++.
struct OffloadHeader {
  static constexpr uint8_t kNeedsChecksum = 1;
  static constexpr uint8_t kTcpOverIpv4 = 1;
  static constexpr uint8_t kTcpOverIpv6 = 4;

  uint8_t flags = 0;
  uint8_t gso_type = 0;
  uint16_t header_length = 0;
  uint16_t segment_size = 0;
  uint16_t checksum_start = 0;
  uint16_t checksum_offset = 0;
};

OffloadHeader offload_header_for(const DeliverySocket::Delivery& delivery) {
  const auto tcp =
      delivery.segment_size > 0 ? net::TcpPacket::parse(delivery.packet) : std::nullopt;
  if (!tcp) {
    return {};
  }
  return {OffloadHeader::kNeedsChecksum,
          net::is_ipv4(delivery.packet) ? OffloadHeader::kTcpOverIpv4 : OffloadHeader::kTcpOverIpv6,
          static_cast<uint16_t>(ETH_HLEN + tcp->data_at),
          static_cast<uint16_t>(delivery.segment_size),
          static_cast<uint16_t>(ETH_HLEN + tcp->tcp_at),
          net::tcp::kChecksum.offset};
}

}  // namespace

// With protocol 0 it receives nothing.
DeliverySocket::DeliverySocket()
    : socket_(socket(AF_PACKET, SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC, 0)) {
  const int on = 1;
  if (!socket_ || setsockopt(socket_.get(), SOL_PACKET, PACKET_VNET_HDR, &on, sizeof on) != 0) {
    error_ = errno;
  }
}

int DeliverySocket::deliver(const Delivery& delivery) const {
  if (error_ != 0) {
    return error_;
  }
  const uint16_t type = net::is_ipv4(delivery.packet) ? ETH_P_IP : ETH_P_IPV6;
  OffloadHeader offload = offload_header_for(delivery);
  std::array<uint8_t, ETH_HLEN> ethernet{};  // the loopback's own address is all zeros
  store(std::span(ethernet).subspan(kInterfaceOffset),
        uint64_t{delivery.ifindex} << 32 | uint32_t{kTag} << 16 | type);
  std::array<iovec, 3> parts{
      {{&offload, sizeof offload},
       {ethernet.data(), ethernet.size()},
       {const_cast<uint8_t*>(delivery.packet.data()), delivery.packet.size()}}};
  sockaddr_ll to{.sll_family = AF_PACKET, .sll_protocol = htons(type), .sll_ifindex = kLoopback};
  alignas(cmsghdr) std::array<uint8_t, CMSG_SPACE(sizeof delivery.mark)> control{};
  msghdr message{};
  message.msg_name = &to;
  message.msg_namelen = sizeof to;
  message.msg_iov = parts.data();
  message.msg_iovlen = parts.size();
  message.msg_control = control.data();
  if (delivery.mark != 0) {
    add_control(message, SOL_SOCKET, SO_MARK, delivery.mark);
  }
  return sendmsg(socket_.get(), &message, 0) < 0 ? errno : 0;
}

}  // namespace shinar::kernel
