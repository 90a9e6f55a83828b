#include "kernel/packet/raw_socket.h"

#include <netinet/in.h>

#include "base/error.h"
#include "base/net/ip.h"
#include "kernel/netlink/socket.h"
#include "kernel/packet/control_messages.h"

namespace shinar::kernel {

namespace {

sockaddr_in6 destination_of(ByteView packet) {
  return {.sin6_family = AF_INET6,
          .sin6_addr = *native<in6_addr>(net::ipv6::kDestination.in(packet))};
}

}  // namespace

RawSocket::RawSocket()
    : socket_(socket(AF_INET6, SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC, IPPROTO_RAW)),
      ipv4_(socket(AF_INET, SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC, IPPROTO_RAW)) {
  if (!socket_) {
    throw Error("cannot open a raw socket: {}; IOAM needs CAP_NET_RAW when the daemon starts",
                error_text());
  }
  enlarge_send_buffer(socket_.get(), 2 << 20);
  // Without this, a packet that a full transmit queue drops would pass for sent.
  const int on = 1;
  setsockopt(socket_.get(), IPPROTO_IPV6, IPV6_RECVERR, &on, sizeof on);
  enlarge_receive_buffer(socket_.get(), 0);
}

int RawSocket::send(ByteView packet) const {
  const auto send_to = [&](const FileDescriptor& socket, const auto& to) {
    return sendto(socket.get(), packet.data(), packet.size(), 0,
                  reinterpret_cast<const sockaddr*>(&to), sizeof to) < 0
               ? errno
               : 0;
  };
  return net::is_ipv4(packet)
             ? send_to(ipv4_, sockaddr_in{AF_INET, 0,
                                          *native<in_addr>(net::ipv4::kDestination.in(packet))})
             : send_to(socket_, destination_of(packet));
}

void RawSocket::send_all(std::span<Departure> packets) const {
  constexpr size_t kAtOnce = 64;
  struct Parts {
    sockaddr_in6 to;
    iovec data;
    alignas(cmsghdr)
        std::array<uint8_t, CMSG_SPACE(sizeof(in6_pktinfo)) + CMSG_SPACE(sizeof(uint32_t))> control;
  };
  std::array<Parts, kAtOnce> parts;
  std::array<mmsghdr, kAtOnce> messages;
  while (!packets.empty()) {
    const size_t count = std::min(packets.size(), kAtOnce);
    for (size_t index = 0; index < count; ++index) {
      const auto& [packet, mark, via, error] = packets[index];
      Parts& own = parts[index] = {
          destination_of(packet), {const_cast<uint8_t*>(packet.data()), packet.size()}, {}};
      msghdr& message = messages[index].msg_hdr = {
          .msg_name = &own.to, .msg_namelen = sizeof own.to, .msg_iov = &own.data, .msg_iovlen = 1};
      message.msg_control = own.control.data();
      // Linux takes the address that we give for the next hop, whatever the header says.
      if (via != nullptr && via->gateway) {
        own.to.sin6_addr = *native<in6_addr>(via->gateway->bytes());
        own.to.sin6_scope_id = via->ifindex;
        continue;
      }
      // The kernel would choose a source of its own for its route and its xfrm policy.
      add_control(message, IPPROTO_IPV6, IPV6_PKTINFO,
                  via != nullptr
                      ? in6_pktinfo{{}, via->ifindex}
                      : in6_pktinfo{*native<in6_addr>(net::ipv6::kSource.in(packet)), 0});
      if (mark != 0) {
        add_control(message, SOL_SOCKET, SO_MARK, mark);
      }
    }
    // It stops at the first that fails, and says why only if none came before that.
    const int sent = sendmmsg(socket_.get(), messages.data(), static_cast<unsigned>(count), 0);
    if (sent < 0) {
      packets.front().error = errno;
    }
    packets = packets.subspan(static_cast<size_t>(std::max(sent, 1)));
  }
}

}  // namespace shinar::kernel
