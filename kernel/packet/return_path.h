#pragma once

#include "kernel/netlink/socket.h"

namespace shinar::kernel {

// tc filters on the loopback, by which a packet that we send to our own locator arrives on another
// interface. They take a packet with a routing header first, and that interface's flow label.
class ReturnPath {
 public:
  ReturnPath() : socket_(NETLINK_ROUTE, 0, 32768, 1) {}

  static uint32_t flow_label(uint32_t ifindex) { return ifindex & kLabelBits; }

  // These return 0 or an errno; EEXIST if the loopback has a qdisc that will do.
  int add_qdisc();
  int add_filter(const Address& locator, uint32_t ifindex);
  void remove_filters();
  // Unless somebody else has filters in it.
  void remove_qdisc();

 private:
  static constexpr uint32_t kLabelBits = 0xfffff;

  nlmsghdr* put_qdisc(uint16_t type, unsigned flags);
  nlmsghdr* put_filter(uint16_t type, unsigned flags);
  int send(const NetlinkSocket::Handler& handler = nullptr);

  NetlinkSocket socket_;
  Requests requests_;
};

}  // namespace shinar::kernel
