#include "babeld/mesh/far_ends.h"

namespace shinar::mesh {
namespace {

// RFC 8966 A.2.1. A route that has crossed a link costs this much, unless an operator lowers it.
constexpr Metric kCheapestLink{96};

// babeld makes its router-id from a MAC address, as the kernel makes a link-local address.
bool is_made_from(const RouterId& router, const Address& link_local) {
  return std::ranges::equal(router.bytes, link_local.bytes().last(router.bytes.size()));
}

}  // namespace

FarEnd::Evidence FarEnds::weigh(const Destination& destination, const Route& route) const {
  // Every link costs something, so a metric of 0 has crossed none (RFC 8966 3.5.2).
  const bool own = route.advertised.value == 0 ||
                   is_made_from(route.router_id, node_.links.neighbour(route.neighbour).address);
  if (!own) {
    return FarEnd::Evidence::nearest;
  }
  return locators_.domain.router_at(destination.prefix.address()) == route.router_id
             ? FarEnd::Evidence::locator
             : FarEnd::Evidence::origin;
}

void FarEnds::follow(Slot slot) {
  if (!node_.table.contains(slot)) {
    return;
  }
  const Destination& destination = node_.table[slot];
  for (const Route& route : node_.table.routes_of(destination)) {
    const Neighbour& neighbour = node_.links.neighbour(route.neighbour);
    if (!route.advertised.finite() || route.epoch != neighbour.epoch ||
        route.router_id == node_.id) {
      continue;
    }
    clues_.resize(std::max<size_t>(clues_.size(), neighbour.id + size_t{1}));
    Clue& best = clues_[neighbour.id];
    const Clue clue{
        neighbour.serial, slot, {weigh(destination, route), route.router_id}, route.advertised};
    // An equal one wins, so that a neighbour which restarts under a new id is followed.
    const bool better = clue.far_end.evidence != best.far_end.evidence
                            ? clue.far_end.evidence > best.far_end.evidence
                            : clue.advertised <= best.advertised;
    const bool renamed = clue.far_end.certain() && clue.far_end.router != best.far_end.router &&
                         !neighbour.destinations.contains(best.destination);
    if (better || renamed || best.neighbour_serial != neighbour.serial) {
      if (clue.far_end != best.far_end || clue.neighbour_serial != best.neighbour_serial) {
        ++revision_;
      }
      best = clue;
    }
  }
}

FarEnd FarEnds::of(const Neighbour& neighbour) const {
  if (neighbour.id >= clues_.size() || clues_[neighbour.id].neighbour_serial != neighbour.serial) {
    return {};
  }
  const Clue& clue = clues_[neighbour.id];
  // A router that redistributes with a small metric. A member would have shown its locator.
  if (!clue.far_end.certain() && clue.advertised < kCheapestLink &&
      !locators_.reachable(clue.far_end.router)) {
    return {FarEnd::Evidence::origin, clue.far_end.router};
  }
  return clue.far_end;
}

}  // namespace shinar::mesh
