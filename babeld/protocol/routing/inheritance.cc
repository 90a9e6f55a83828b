#include "babeld/protocol/routing/inheritance.h"

namespace shinar {
namespace {

// The dump that we ask for at the start gets this long. babeld ignores that request for ten Hello
// intervals after a dump of its own, but answers one for a single prefix (RFC 8966 3.8.1.1).
constexpr Duration kWaitForDump = 1s;
// For what has no kernel route to show for it: a local address, or a route that was shadowed.
constexpr Duration kWaitWithoutRoute = 2s;
constexpr Duration kMinWaitForNeighbour = 10s;

bool is_at(const Neighbour& neighbour, const Address& gateway) {
  return gateway == neighbour.address ||
         gateway == neighbour.next_hops[static_cast<size_t>(gateway.family())];
}

// A neighbour's other addresses are known only from its updates.
bool may_be_at(const Neighbour& neighbour, const Address& gateway) {
  return !gateway.is_link_local() && !neighbour.next_hops[static_cast<size_t>(gateway.family())];
}

}  // namespace

void Inheritance::inherit(Slot slot, Time now) {
  node_.table[slot].inherited = true;
  slots_.insert(slot);
  began_ = now;
}

void Inheritance::settle(Slot slot, bool told) {
  Destination& destination = node_.table[slot];
  destination.inherited = destination.adopted = false;
  slots_.erase(slot);
  for (Interface* interface : node_.links.interfaces()) {
    if (told && interface->speaks() &&
        !interface->behind_horizon(destination.announced_interface)) {
      interface->outbox.announced.insert(slot);
    }
    if (slots_.empty()) {
      for (const auto& [address, id] : interface->neighbours) {
        node_.links.neighbour(id).disowned.clear();
      }
    }
  }
}

void Inheritance::renounce() {
  renounced_ = true;
  node_.links.affected().merge(slots_);
}

void Inheritance::note_retraction(Neighbour& from, Slot slot) {
  if (slot == kNoSlot) {
    from.disowned.merge(slots_);
    node_.links.affected().merge(slots_);
  } else if (slots_.contains(slot)) {
    from.disowned.insert(slot);
    node_.links.affected().insert(slot);
  }
}

void Inheritance::ask(Slot slot, Neighbour& neighbour, Time now) {
  neighbour.awaited = slot;
  if (now >= began_ + kWaitForDump && !neighbour.destinations.contains(slot)) {
    neighbour.route_requests.insert(slot);
    node_.links.wake(node_.links.interface(neighbour.interface), now);
  }
}

bool Inheritance::next_hop_stands(Slot slot, const NextHop& hop, Time now) {
  const Interface* interface = node_.links.by_ifindex(hop.ifindex);
  if (interface == nullptr || !interface->link->carrier) {
    return false;
  }
  const auto may_yet_be_heard = [&](Duration hello_interval) {
    return now < began_ + std::max(kMinWaitForNeighbour, limits::hold_time(hello_interval));
  };
  // Once the gateway is known, nobody else is waited for: behind its split horizon babeld never
  // answers.
  const bool identified =
      hop.gateway && std::ranges::any_of(interface->neighbours, [&](const auto& entry) {
        return is_at(node_.links.neighbour(entry.second), *hop.gateway);
      });
  bool stands = false;
  bool disowned = false;
  for (const auto& [address, id] : interface->neighbours) {
    Neighbour& neighbour = node_.links.neighbour(id);
    if (!hop.gateway ||
        !(identified ? is_at(neighbour, *hop.gateway) : may_be_at(neighbour, *hop.gateway))) {
      continue;
    }
    if (neighbour.disowned.contains(slot) && !neighbour.destinations.contains(slot)) {
      disowned = true;
    } else if (neighbour.cost.finite() || may_yet_be_heard(neighbour.multicast.interval())) {
      ask(slot, neighbour, now);
      stands = true;
    }
  }
  return stands || (!disowned && may_yet_be_heard(interface->settings.hello_interval));
}

bool Inheritance::stands(Slot slot, Time now) {
  const Destination& destination = node_.table[slot];
  if (renounced_) {
    return false;
  }
  if (!destination.adopted) {
    return destination.installed == kNoSlot && now < began_ + kWaitWithoutRoute;
  }
  return now < destination.hold_until.near(now) &&
         std::ranges::all_of(node_.table.installed[destination.installed].next_hops,
                             [&](const NextHop& hop) { return next_hop_stands(slot, hop, now); });
}

}  // namespace shinar
