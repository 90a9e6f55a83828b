#pragma once

#include <set>

#include "babeld/datapath/kernel_state.h"
#include "babeld/protocol/routing/node.h"
#include "trust/keys/keyring.h"

namespace shinar {

// The selected routes to the locators of the domain's other routers, up to kMaxReachableRouters.
// One that comes past the limit is ignored until another goes. Anybody can make up locators, so a
// router that has a key or has shown a certificate takes the place of one that has neither.
class LocatorRoutes {
 public:
  struct Change {
    std::optional<RouterId> lost;
    std::optional<RouterId> reached;  // for the first time, or by another way
  };

  LocatorRoutes(const Node& node, const trust::Keyring& keyring,
                const KernelState::Members& members)
      : node_(node), keyring_(keyring), members_(members) {}

  // Call for each destination that has changed.
  [[nodiscard]] Change follow(Slot slot);
  void follow_members();
  // An ignored destination for which there is room now, to be followed again; or kNoSlot.
  Slot take_ignored();
  size_t ignored() const { return ignored_.size(); }

  // The router must be reachable.
  const NextHop& way_to(const RouterId& router) const;
  // The routers whose locators lie behind an interface with no IOAM.
  const std::set<RouterId>& beyond_the_edge() const { return beyond_the_edge_; }

 private:
  struct Locator {
    RouterId router;
    NextHop way;
    Metric metric;
    bool operator==(const Locator&) const = default;
  };

  std::optional<Locator> locator_at(Slot slot) const;
  void ignore(Slot slot, const RouterId& router);
  std::optional<RouterId> evict_a_stranger();
  void note_way(const Locator& locator);

  const Node& node_;
  const trust::Keyring& keyring_;
  const KernelState::Members& members_;
  std::map<Slot, Locator> locator_routes_;
  SlotSet strangers_;  // all of `locator_routes_` but those that have been seen to have a key
  SlotSet ignored_;
  std::set<RouterId> beyond_the_edge_;
};

}  // namespace shinar
