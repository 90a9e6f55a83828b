#include "babeld/datapath/locator_routes.h"

namespace shinar {
namespace {

bool is_known(const trust::Keyring& keyring, const RouterId& router) {
  return keyring.knows(router) || keyring.may_protect(router);
}

}  // namespace

std::optional<LocatorRoutes::Locator> LocatorRoutes::locator_at(Slot slot) const {
  if (!node_.table.contains(slot) ||
      node_.table[slot].prefix.length() != trust::Domain::kLocatorLength) {
    return std::nullopt;
  }
  const Destination& destination = node_.table[slot];
  const Route* route = node_.table.selected(destination);
  if (route == nullptr || destination.source_prefix != kNoSlot ||
      keyring_.locators.domain.router_at(destination.prefix.address()) != route->router_id) {
    return std::nullopt;
  }
  return Locator{route->router_id, node_.next_hop(*route), destination.announced_metric};
}

LocatorRoutes::Change LocatorRoutes::follow(Slot slot) {
  const std::optional<Locator> present = locator_at(slot);
  ignored_.erase(slot);
  Change change;
  if (const auto known = locator_routes_.find(slot); known != locator_routes_.end()) {
    if (known->second == present) {
      return change;
    }
    if (!present || present->router != known->second.router) {
      change.lost = known->second.router;
    }
    locator_routes_.erase(known);
    strangers_.erase(slot);
  }
  if (!present) {
    return change;
  }
  if (locator_routes_.size() == trust::kMaxReachableRouters) {
    change.lost = is_known(keyring_, present->router) ? evict_a_stranger() : std::nullopt;
    if (!change.lost) {
      ignore(slot, present->router);
      return change;
    }
  }
  locator_routes_[slot] = *present;
  strangers_.insert(slot);
  change.reached = present;
  return change;
}

void LocatorRoutes::name_neighbours(Slot slot, RouterNames& names) const {
  const auto locator = locator_routes_.find(slot);
  if (locator == locator_routes_.end()) {
    return;
  }
  for (const Route& route : node_.table.routes_of(node_.table[slot])) {
    if (route.advertised.value == 0 && route.router_id == locator->second.router) {
      names.put_neighbour(node_.interface_of(route).name,
                          node_.links.neighbour(route.neighbour).address, route.router_id);
    }
  }
}

void LocatorRoutes::ignore(Slot slot, const RouterId& router) {
  ignored_.insert(slot);
  node_.log.write(Level::warning, "ioam", "router {} is ignored: a domain has at most {} others",
                  router.text(), trust::kMaxReachableRouters);
}

std::optional<RouterId> LocatorRoutes::evict_a_stranger() {
  while (!strangers_.empty()) {
    const Slot slot = strangers_.pop();
    if (const RouterId router = locator_routes_.at(slot).router; !is_known(keyring_, router)) {
      locator_routes_.erase(slot);
      ignore(slot, router);
      return router;
    }
  }
  return std::nullopt;
}

Slot LocatorRoutes::take_ignored() {
  return ignored_.empty() || locator_routes_.size() == trust::kMaxReachableRouters ? kNoSlot
                                                                                   : ignored_.pop();
}

}  // namespace shinar
