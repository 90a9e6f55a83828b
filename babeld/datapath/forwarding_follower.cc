#include "babeld/datapath/forwarding_follower.h"

namespace shinar {

// As RouteTable::longest_match() sees it.
std::optional<dataplane::Destination> ForwardingFollower::describe(Slot slot) const {
  const RouteTable& table = node_.table;
  if (slot == kNoSlot) {
    return std::nullopt;
  }
  const Destination& destination = table[slot];
  const bool installed = destination.installed != kNoSlot;
  if (table.may_stand_in(destination) ||
      (!installed && !destination.shadowed && destination.origins == kNoSlot)) {
    return std::nullopt;
  }
  dataplane::Destination result{.own = destination.origins != kNoSlot};
  if (const Route* route = installed ? table.selected(destination) : nullptr) {
    const auto& hops = table.installed[destination.installed].next_hops;
    result.route = {route->router_id, node_.links.neighbour(route->neighbour).address,
                    hops.size() == 1 ? std::optional(hops.front().ifindex) : std::nullopt};
  }
  for (const Route& route : table.routes_of(destination)) {
    if (route.advertised.finite() && !result.announced_by(route.router_id)) {
      result.announcers.push_back(route.router_id);
    }
  }
  return result;
}

bool ForwardingFollower::follow(Slot slot, dataplane::ForwardingTable& table) {
  keys_.resize(std::max(keys_.size(), size_t{slot} + 1));
  const auto key =
      node_.table.contains(slot) ? std::optional(node_.table.key(node_.table[slot])) : std::nullopt;
  bool changed = key && table.set(*key, describe(slot));
  // What it held may have come back in another slot.
  if (const auto before = std::exchange(keys_[slot], key); before && before != key) {
    changed |= table.set(*before, describe(node_.table.find(*before)));
  }
  return changed;
}

}  // namespace shinar
