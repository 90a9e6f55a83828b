#include "kernel/route/dead_routes.h"

namespace shinar::kernel {

void DeadRoutes::note(const KernelRoute& route, bool present, uint32_t scan) {
  if (route.protocol == kBabelProtocol) {
    return;
  }
  const bool dead =
      !route.dead_hops.empty() && route.dead_hops.size() == route.forwarding.next_hops.size();
  if (present && dead) {
    places_[place_of(route.destination, route.forwarding)] = scan;
  } else if (!places_.empty()) {
    freed_ |= places_.erase(place_of(route.destination, route.forwarding)) > 0;
  }
}

void DeadRoutes::end_scan(uint32_t scan) {
  freed_ |= std::erase_if(places_, [&](const auto& each) { return each.second != scan; }) > 0;
}

}  // namespace shinar::kernel
