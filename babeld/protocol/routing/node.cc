#include "babeld/protocol/routing/node.h"

namespace shinar {

NextHop Node::next_hop(const Route& route) const {
  const auto& link = interface_of(route).link;
  return {link ? link->ifindex : 0, table.next_hops[route.next_hop]};
}

FilterSubject Node::subject(FilterChain chain, const RouteKey& key, const RouterId& origin,
                            const Neighbour& neighbour) const {
  const Interface& interface = links.interface(neighbour.interface);
  return {key, origin, chain == FilterChain::in ? std::optional(neighbour.address) : std::nullopt,
          interface.name, interface.other_names()};
}

const FilterAction& Node::decide(FilterChain chain, const Destination& destination,
                                 const Route& route) const {
  static constexpr FilterAction kAllow{};
  if (settings.filters[chain].empty()) {
    return kAllow;
  }
  return settings.filters.decide(chain, subject(chain, table.key(destination), route.router_id,
                                                links.neighbour(route.neighbour)));
}

std::optional<Announcement> Node::announcement(const Destination& destination) const {
  if (const Route* route = table.selected(destination)) {
    return Announcement{route->router_id, route->seqno, route->metric.value(),
                        links.neighbour(route->neighbour).interface};
  }
  if (const Origin* origin = table.best_origin(destination)) {
    return Announcement{id, seqno, origin->metric};
  }
  return std::nullopt;
}

Slot Node::find_or_insert(const RouteKey& key) {
  if (const Slot slot = table.find(key); slot != kNoSlot) {
    return slot;
  }
  return table.size() < settings.max_routes ? table.insert(key) : kNoSlot;
}

}  // namespace shinar
