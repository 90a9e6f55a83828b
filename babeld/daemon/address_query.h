#pragma once

#include <tuple>

#include "babeld/daemon/uplink/echo_socket.h"
#include "babeld/protocol/router.h"
#include "kernel/route/monitor.h"

namespace shinar {

// Finds a routable address of each Babel router on a link, so that a new neighbour that ignores
// wildcard requests can be asked for its own prefixes by name. An echo to the Babel group from an
// address that we announce is answered from such an address (RFC 4443 4.2, RFC 6724 5).
//
// An answer is only a hint: routes still come from the neighbour's own updates.
class AddressQuery {
 public:
  AddressQuery(EventLoop& loop, Router& router, const kernel::Monitor& monitor);

  // For a daemon that is about to lose the privilege.
  void open_socket() { std::ignore = socket_.open(); }
  void send(uint32_t ifindex);

 private:
  std::optional<Address> announced_address() const;

  Router& router_;
  const kernel::Monitor& monitor_;
  EchoSocket socket_;
  Address source_;
  RateLimit echoes_;
};

}  // namespace shinar
