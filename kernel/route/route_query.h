#pragma once

#include "base/forwarding.h"
#include "kernel/netlink/socket.h"

namespace shinar::kernel {

// The fields of a packet by which the kernel chooses its route.
struct Flow {
  Address source;
  Address destination;
  uint32_t in = 0;  // 0 for a packet of our own
  uint32_t mark = 0;

  bool operator==(const Flow&) const = default;
};

// Asks the kernel whose route a packet takes. Our table cannot tell: a connected subnet, a static
// route or a routing rule may come first.
class RouteQuery {
 public:
  RouteQuery();

  bool takes_babel_route(const Flow& flow);
  // Nothing if the packet would not be forwarded. An unspecified source stands for any.
  std::optional<NextHop> next_hop(const Flow& flow);
  // The last answer is repeated for the same flow until this is called.
  void forget() { last_.reset(); }

 private:
  void ask(const Flow& flow, bool with_origin, unsigned flags,
           const NetlinkSocket::Handler& handler);
  std::optional<uint8_t> protocol_of(const Flow& flow, bool with_origin);

  NetlinkSocket socket_;
  Requests requests_;
  std::optional<std::pair<Flow, bool>> last_;
};

}  // namespace shinar::kernel
