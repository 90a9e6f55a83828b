#pragma once

#include "base/address.h"
#include "base/router_id.h"
#include "base/shared_table.h"

namespace shinar::dataplane {

// What Babel knows of one destination.
struct Destination {
  // A route that is selected and installed.
  struct Route {
    RouterId egress;
    Address neighbour;
    std::optional<uint32_t> ifindex;  // unless it has several next hops

    bool operator==(const Route&) const = default;
  };

  std::optional<Route> route;
  bool own = false;                  // we originate it
  std::vector<RouterId> announcers;  // but for the route's egress

  bool announced_by(const RouterId& router) const {
    return (route && route->egress == router) || std::ranges::count(announcers, router) > 0;
  }
  bool operator==(const Destination&) const = default;
};

// The destinations that the kernel forwards by, with longest-prefix match. A copy shares its
// entries with the original, and so costs little.
class ForwardingTable {
 public:
  using Entry = std::pair<RouteKey, Destination>;

  // Nothing removes it. Returns whether that has changed the table.
  bool set(const RouteKey& key, std::optional<Destination> destination);
  // The longest prefix around `to`, then the longest source prefix around `from` (RFC 9079 4).
  // Null if there is none.
  const Entry* longest_match(const Prefix& to, const Address& from) const;
  // The first entries whose destination is that prefix or lies inside it, in order.
  std::vector<const Entry*> inside(const Prefix& prefix, size_t most) const;

 private:
  // How many entries have each length, for each family.
  using Lengths = std::array<std::array<uint32_t, 129>, 2>;

  const Entry* longest_source(const Prefix& destination, const Address& from) const;

  SharedTable<RouteKey, Destination> entries_;
  Lengths with_length_{};
  Lengths with_source_length_{};
};

}  // namespace shinar::dataplane
