#include "babeld/protocol/routing/skippable_routes.h"

#include "babeld/protocol/limits.h"

namespace shinar {

void SkippableRoutes::add(const KernelRoute& route, Seqno scan) {
  if (route.protocol == kBabelProtocol) {
    return;
  }
  remove(route);
  const bool is_default = route.destination.length() == 0;
  if ((!is_default && route.protocol != kBootProtocol) || route.forwarding.unreachable ||
      route.forwarding.next_hops.empty()) {
    return;
  }
  entries_.insert(is_default ? entries_.begin() : entries_.end(), {route, scan});
  if (entries_.size() > limits::kSkippableRoutes) {
    entries_.pop_back();
  }
}

void SkippableRoutes::remove(const KernelRoute& route) {
  for (auto entry = entries_.begin(); entry != entries_.end(); ++entry) {
    if (entry->route.destination == route.destination &&
        entry->route.forwarding.same_place(route.forwarding)) {
      entries_.erase(entry);
      return;
    }
  }
}

void SkippableRoutes::drop_before(Seqno scan) {
  for (auto entry = entries_.begin(); entry != entries_.end();) {
    entry = scan.newer_than(entry->scan) ? entries_.erase(entry) : std::next(entry);
  }
}

}  // namespace shinar
