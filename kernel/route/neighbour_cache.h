#pragma once

#include "kernel/wifi/nl80211.h"

namespace shinar::kernel {

// An entry of the neighbour cache for an IPv6 link-local address.
struct CachedNeighbour {
  uint32_t ifindex = 0;
  Address address;
  std::optional<MacAddress> mac;
  bool failed = false;  // solicitations have gone unanswered (RFC 4861 7.3.3)
};

// Takes a message's payload, and returns nothing for any other kind of entry.
std::optional<CachedNeighbour> parse_neighbour(ByteView message);

// Reads the kernel's neighbour cache.
class NeighbourCache {
 public:
  NeighbourCache();

  std::vector<CachedNeighbour> list(uint32_t ifindex);

 private:
  NetlinkSocket socket_;
};

}  // namespace shinar::kernel
