#pragma once

#include "kernel/netlink/socket.h"

namespace shinar::kernel {

// tc filters on the loopback, which move what a DeliverySocket sends to the interface that it
// names. They are hashed, so a packet meets one or two of them however many there are.
class DeliveryFilters {
 public:
  DeliveryFilters() : socket_(NETLINK_ROUTE, 0, 32768, 1) {}

  // These return 0 or an errno, and are called in this order. The first returns EEXIST if the
  // loopback has a qdisc that will do.
  [[nodiscard]] int add_qdisc();
  [[nodiscard]] int add_table();
  [[nodiscard]] int add_filter(uint32_t ifindex);

  void remove_filter(uint32_t ifindex);
  // Those of the first release too.
  void remove_filters();
  // Unless somebody else has filters in it.
  void remove_qdisc();

 private:
  nlmsghdr* put_qdisc(uint16_t type, unsigned flags);
  nlmsghdr* put_filter(uint16_t type, unsigned flags, uint32_t handle = 0);
  int send(const NetlinkSocket::Handler& handler = nullptr);

  NetlinkSocket socket_;
  Requests requests_;
};

}  // namespace shinar::kernel
