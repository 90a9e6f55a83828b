#include "kernel/packet/link_socket.h"

#include <netinet/in.h>
// After <netinet/in.h>, which the kernel's headers then leave alone.
#include <linux/if_ether.h>
#include <linux/if_packet.h>

#include "kernel/netlink/socket.h"
#include "kernel/packet/send_batch.h"

namespace shinar::kernel {

// With protocol 0 it receives nothing.
LinkSocket::LinkSocket()
    : socket_(socket(AF_PACKET, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0)) {
  enlarge_send_buffer(socket_.get(), kSendBuffer);
}

void LinkSocket::send_all(std::span<Departure> packets) const {
  send_batch<sockaddr_ll>(socket_, packets,
                          [](const Departure& departure, sockaddr_ll& to, msghdr& message) {
                            const LinkTarget& target = *departure.link;
                            to = {.sll_family = AF_PACKET,
                                  .sll_protocol = htons(ETH_P_IPV6),
                                  .sll_ifindex = static_cast<int>(target.ifindex),
                                  .sll_halen = ETH_ALEN};
                            copy_bytes(target.address, to.sll_addr);
                            message.msg_name = &to;
                            message.msg_namelen = sizeof to;
                          });
}

}  // namespace shinar::kernel
