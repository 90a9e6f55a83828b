// A graceful restart: what a router tells its neighbours and its successor, and how that carries
// on.
#include "babeld/protocol/output/hello_sender.h"
#include "babeld/protocol/router.h"

namespace shinar {
namespace {

// A Hello sent before a neighbour has challenged us would be dropped, and count as lost.
constexpr Duration kQuietAfterResuming = 3s;
// Long enough for one periodic dump from a neighbour with default timers.
constexpr Duration kPinAfterResuming = 20s;
// From its start until the successor has relearnt its routes and announces them again.
constexpr Duration kRelearning = 10s;

// An update lasts three and a half intervals (RFC 8966 appendix B). The last may be one interval
// old, and FRR drops a route an eighth early.
bool routes_outlast_silence(const Interface& interface) {
  return 2 * interface.settings.update_interval >= interface.hellos.grace_period + kRelearning;
}

void list_distances(const Node& node, bool own, std::vector<Handover::Distance>& distances) {
  const RouteTable& table = node.table;
  for (Slot slot = table.slots().next(0);
       slot != kNoSlot && distances.size() < limits::kHandedOverDistances;
       slot = table.slots().next(slot + 1)) {
    if ((table.source(table[slot], node.id) != nullptr) != own) {
      continue;
    }
    for (const Source& source : Chain(table.sources, table[slot].sources)) {
      distances.push_back({table.key(table[slot]), source.router_id, source.seqno, source.metric});
    }
  }
}

}  // namespace

void Router::prepare_hand_over(Duration grace_period, Time now) {
  for (Interface* interface : node_.links.interfaces()) {
    if (!interface->speaks() || interface->hellos.grace_period > 0s) {
      continue;
    }
    interface->hellos.grace_period = std::max(grace_period, kRelearning / 2);
    if (!routes_outlast_silence(*interface)) {
      interface->outbox[Urgency::periodic].merge(node_.table.slots());
      interface->outbox.dump_reliably = true;
      node_.links.wake(*interface, now);
    }
  }
}

bool Router::ready_to_hand_over() const {
  return std::ranges::all_of(node_.links.interfaces(), [](const Interface* interface) {
    const Outbox& outbox = interface->outbox;
    return !interface->speaks() || routes_outlast_silence(*interface) ||
           (outbox[Urgency::periodic].empty() && outbox.window.idle() && outbox.repeats.empty());
  });
}

Handover Router::hand_over(const PacketSink& sink, Duration grace_period, Time now) {
  prepare_hand_over(grace_period, now);
  Handover handover{node_.id, node_.seqno};
  for (Interface* interface : node_.links.interfaces()) {
    if (!interface->speaks()) {
      continue;
    }
    serve(*interface, sink, limits::kWorkSlice, now);
    PacketStream stream(node_, *interface, sink);
    HelloSender(node_, rib_, *interface, stream, now).send_last_hellos();
    stream.flush();
    Handover::Link& link = handover.links.emplace_back();
    link.name = interface->name;
    link.hello_seqno = interface->hello_seqno;
    for (const auto& [address, id] : interface->neighbours) {
      if (const Neighbour& neighbour = node_.links.neighbour(id); neighbour.cost.finite()) {
        link.peers.push_back({address, neighbour.multicast.bits(), neighbour.multicast.interval(),
                              neighbour.txcost});
      }
    }
  }
  list_distances(node_, true, handover.distances);
  list_distances(node_, false, handover.distances);
  return handover;
}

void Router::resume(const Handover& handover, Time now) {
  rib_.selection().pin_adopted_until(now + kPinAfterResuming);
  if (!handover.links.empty()) {
    rib_.note_graceful_restart();
  }
  for (const Handover::Link& link : handover.links) {
    unresumed_.emplace(link.name, link);
  }
  for (const Handover::Distance& distance : handover.distances) {
    rib_.restore(distance.key, {distance.router_id, distance.seqno, distance.metric}, now);
  }
}

void Router::resume_interface(Interface& interface, const Handover::Link& link, Time now) {
  interface.hello_seqno = link.hello_seqno;
  interface.hellos.newcomer = false;
  if (!interface.settings.keys.empty() && !link.peers.empty()) {
    interface.hellos.next = interface.hellos.quiet_until = now + kQuietAfterResuming;
    interface.hellos.next_extra = kNever;
  }
  if (now != first_turn_) {
    // It has missed the retractions so far.
    interface.outbox.announced.merge(node_.table.slots());
  }
  for (const Handover::Peer& peer : link.peers) {
    Neighbour* neighbour = node_.links.find_neighbour(interface, peer.address) == nullptr
                               ? node_.links.add_neighbour(interface, peer.address, now)
                               : nullptr;
    if (neighbour != nullptr) {
      neighbour->multicast.resume(peer.history, peer.hello_interval, now);
      neighbour->txcost = peer.txcost;
      neighbour->ihu_expiry = now + limits::hold_time(peer.hello_interval * limits::kHellosPerIhu);
      neighbour->wants_dump_request = true;
      node_.links.review(*neighbour, now);
    }
  }
}

// An interface may come up, or be added through the socket, some time after the start.
void Router::resume_interfaces(Time now) {
  first_turn_ = first_turn_.value_or(now);
  if (now >= rib_.selection().pinned_until()) {
    unresumed_.clear();
  }
  for (Interface* interface : node_.links.interfaces()) {
    if (const auto link = unresumed_.find(interface->name);
        link != unresumed_.end() && interface->link) {
      resume_interface(*interface, link->second, now);
      unresumed_.erase(link);
    }
  }
}

}  // namespace shinar
