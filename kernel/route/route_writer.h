#pragma once

#include "kernel/netlink/socket.h"
#include "kernel/route/dead_routes.h"

namespace shinar::kernel {

// Writes route changes to the kernel, many to a system call. A prefix never leaves the kernel
// while it changes: the route is replaced, or the new one is added before the old one goes.
class RouteWriter {
 public:
  static constexpr size_t kBatch = 256;

  RouteWriter();

  uint32_t port() const { return socket_.port(); }
  // Sets each change's `error`. Returns false if answers were lost, which calls for an audit.
  // A route whose place one of `dead` occupies is refused with ENETDOWN.
  bool write(std::vector<RouteChange>& changes, const DeadRoutes& dead);

 private:
  bool exchange(const std::function<void(size_t index, int error)>& failed, size_t count);

  NetlinkSocket socket_;
  Requests requests_;
  uint32_t first_sequence_ = 1;
};

}  // namespace shinar::kernel
