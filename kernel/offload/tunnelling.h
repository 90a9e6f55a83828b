#pragma once

#include "base/forwarding.h"
#include "kernel/netlink/socket.h"

namespace shinar::kernel {

inline constexpr const char* kTunnelDevice = "babel-ioam";

// A route that encapsulates packets in an outer header with an IOAM trace, with the policy rules
// that lead marked packets to it.
struct Encapsulation {
  uint32_t mark = 0;  // also the number of its table
  Prefix destination;
  // Routes in the main table that are longer than this win, and leave the packet as it is.
  unsigned yields_above = 0;
  uint32_t ifindex = 0;
  Address outer_source;
  Address outer_destination;
  uint16_t namespace_id = 0;
  uint32_t trace_type = 0;
  size_t area = 0;

  bool operator==(const Encapsulation&) const = default;
};

// The addresses, routes and devices at the two ends of a trace. Each call returns 0 or an errno.
class Tunnelling {
 public:
  Tunnelling() : socket_(NETLINK_ROUTE, 0, 4096, 1) {}

  // On the loopback, and deprecated, so that no other traffic takes it as its source.
  [[nodiscard]] int add_locator(const Address& locator, unsigned length);
  int remove_locator(const Address& locator, unsigned length);

  // A device that decapsulates what has no routing header: the kernel's own traces, and its AH.
  [[nodiscard]] int add_tunnel_device(const Address& locator);
  int remove_tunnel_device();

  [[nodiscard]] int add(const Encapsulation& encapsulation);
  void remove(uint32_t mark, const Prefix& destination);

  // A seg6local route that the first release has left.
  void remove_segment(const Address& segment);

 private:
  void put_locator(uint16_t type, unsigned flags, const Address& locator, unsigned length);
  nlmsghdr* put_route(uint16_t type, unsigned flags, uint32_t table, const Prefix& destination);
  nlmsghdr* put_rule(uint16_t type, uint32_t mark, uint32_t priority, uint32_t table);
  int send();

  NetlinkSocket socket_;
  Requests requests_;
};

}  // namespace shinar::kernel
