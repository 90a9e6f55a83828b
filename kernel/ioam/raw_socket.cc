#include "kernel/ioam/raw_socket.h"

#include <netinet/in.h>

#include "base/error.h"
#include "kernel/netlink.h"

namespace shinar::kernel {

RawSocket::RawSocket()
    : socket_(socket(AF_INET6, SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC, IPPROTO_RAW)) {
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
  sockaddr_in6 to{.sin6_family = AF_INET6};
  std::memcpy(&to.sin6_addr, packet.subspan(24).data(), sizeof to.sin6_addr);
  const auto* address = reinterpret_cast<const sockaddr*>(&to);
  return sendto(socket_.get(), packet.data(), packet.size(), 0, address, sizeof to) < 0 ? errno : 0;
}

}  // namespace shinar::kernel
