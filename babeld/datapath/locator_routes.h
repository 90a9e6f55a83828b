#pragma once

#include "babeld/protocol/routing/node.h"
#include "trust/keys/keyring.h"

namespace shinar {

// The selected routes to the locators of the domain's other routers, up to kMaxReachableRouters.
// One that comes past the limit is ignored until another goes. Anybody can make up locators, so a
// router that has a key or has shown a certificate takes the place of one that has neither.
class LocatorRoutes {
 public:
  struct Locator {
    RouterId router;
    NextHop next_hop;
    Metric metric;

    bool operator==(const Locator&) const = default;
  };
  struct Change {
    std::optional<RouterId> lost;
    std::optional<Locator> reached;  // for the first time, or by another way
  };

  LocatorRoutes(const Node& node, const trust::Keyring& keyring) : node_(node), keyring_(keyring) {}

  // Call for each destination that has changed.
  [[nodiscard]] Change follow(Slot slot);
  // An ignored destination for which there is room now, to be followed again; or kNoSlot.
  Slot take_ignored();
  // Babel does not say who a neighbour is, but only a router itself announces its locator with no
  // metric. Call it after follow().
  void name_neighbours(Slot slot, RouterNames& names) const;
  size_t ignored() const { return ignored_.size(); }

 private:
  std::optional<Locator> locator_at(Slot slot) const;
  void ignore(Slot slot, const RouterId& router);
  std::optional<RouterId> evict_a_stranger();

  const Node& node_;
  const trust::Keyring& keyring_;
  std::map<Slot, Locator> locator_routes_;
  SlotSet strangers_;  // all of `locator_routes_` but those that have been seen to have a key
  SlotSet ignored_;
};

}  // namespace shinar
