#pragma once

#include <map>
#include <tuple>
#include <utility>

#include "base/forwarding.h"

namespace shinar::kernel {

// The places in the kernel's tables that hold another program's route with no live next hop. Such
// a route forwards nothing, yet keeps ours out, so a route that belongs there cannot be used.
class DeadRoutes {
 public:
  // Takes note of a route that the kernel has, or no longer has.
  void note(const KernelRoute& route, bool present, uint32_t scan);
  // Forgets those that the scan did not list.
  void end_scan(uint32_t scan);

  bool occupy(const Prefix& destination, const Forwarding& forwarding) const {
    return !places_.empty() && places_.contains(place_of(destination, forwarding));
  }
  // Whether one has gone or come back to life since the last call.
  bool take_freed() { return std::exchange(freed_, false); }

 private:
  using Place = std::tuple<Prefix, Prefix, uint32_t, uint32_t>;

  static Place place_of(const Prefix& destination, const Forwarding& forwarding) {
    return {destination, forwarding.source, forwarding.table, forwarding.priority};
  }

  std::map<Place, uint32_t> places_;  // with the scan that last saw each
  bool freed_ = false;
};

}  // namespace shinar::kernel
