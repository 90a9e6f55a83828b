#include "babeld/datapath/locator_table.h"

namespace shinar {
namespace {

bool is_known(const trust::Keyring& keyring, const RouterId& router) {
  return keyring.knows(router) || keyring.may_protect(router);
}

}  // namespace

std::optional<LocatorTable::Locator> LocatorTable::locator_at(Slot slot) const {
  if (!node_.table.contains(slot) ||
      node_.table[slot].prefix.length() != trust::Domain::kLocatorLength) {
    return std::nullopt;
  }
  const Destination& destination = node_.table[slot];
  const Route* route = node_.table.selected(destination);
  if (route == nullptr || destination.source_prefix != kNoSlot ||
      keyring_.directory.domain.router_at(destination.prefix.address()) != route->router_id) {
    return std::nullopt;
  }
  return Locator{route->router_id, node_.next_hop(*route), destination.announced_metric};
}

LocatorTable::Change LocatorTable::follow(Slot slot) {
  const std::optional<Locator> present = locator_at(slot);
  ignored_.erase(slot);
  Change change;
  if (const auto known = locators_.find(slot); known != locators_.end()) {
    if (known->second == present) {
      return change;
    }
    if (!present || present->router != known->second.router) {
      change.lost = known->second.router;
      beyond_the_edge_.erase(known->second.router);
    }
    locators_.erase(known);
    strangers_.erase(slot);
  }
  if (!present) {
    return change;
  }
  if (locators_.size() == trust::kMaxReachableRouters) {
    change.lost = is_known(keyring_, present->router) ? evict_a_stranger() : std::nullopt;
    if (!change.lost) {
      ignore(slot, present->router);
      return change;
    }
  }
  locators_[slot] = *present;
  strangers_.insert(slot);
  note_way(*present);
  change.reached = present->router;
  return change;
}

void LocatorTable::ignore(Slot slot, const RouterId& router) {
  ignored_.insert(slot);
  node_.log.write(Level::warning, "ioam", "router {} is ignored: a domain has at most {} others",
                  router.text(), trust::kMaxReachableRouters);
}

std::optional<RouterId> LocatorTable::evict_a_stranger() {
  while (!strangers_.empty()) {
    const Slot slot = strangers_.pop();
    if (const RouterId router = locators_.at(slot).router; !is_known(keyring_, router)) {
      locators_.erase(slot);
      beyond_the_edge_.erase(router);
      ignore(slot, router);
      return router;
    }
  }
  return std::nullopt;
}

Slot LocatorTable::take_ignored() {
  return ignored_.empty() || locators_.size() == trust::kMaxReachableRouters ? kNoSlot
                                                                             : ignored_.pop();
}

void LocatorTable::follow_members() {
  for (const auto& [slot, locator] : locators_) {
    note_way(locator);
  }
}

void LocatorTable::note_way(const Locator& locator) {
  if (members_.contains(locator.way.ifindex)) {
    beyond_the_edge_.erase(locator.router);
  } else {
    beyond_the_edge_.insert(locator.router);
  }
}

const NextHop& LocatorTable::way_to(const RouterId& router) const {
  return std::ranges::find(locators_, router, [](const auto& entry) { return entry.second.router; })
      ->second.way;
}

}  // namespace shinar
