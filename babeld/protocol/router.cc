#include "babeld/protocol/router.h"

#include "babeld/protocol/output/hello_sender.h"
#include "babeld/protocol/output/update_sender.h"

namespace shinar {
namespace {

// A Hello sent before a neighbour has challenged us would be dropped, and count as lost.
constexpr Duration kQuietAfterResuming = 3s;
// Long enough for one periodic dump from a neighbour with default timers.
constexpr Duration kPinAfterResuming = 20s;

}  // namespace

void Router::configure(RouterSettings settings, Time now) {
  if (settings == node_.settings) {
    node_.settings = std::move(settings);  // the same rules may come from other lines
    return;
  }
  const RouterSettings old = std::exchange(node_.settings, std::move(settings));
  const RouterSettings& current = node_.settings;
  const bool relearn = old.filters[FilterChain::in] != current.filters[FilterChain::in] ||
                       old.ipv6_subtrees != current.ipv6_subtrees ||
                       old.max_routes < current.max_routes;
  const bool reannounce = old.filters[FilterChain::out] != current.filters[FilterChain::out];
  rib_.retry_refused(now);
  rib_.review_all();
  for (Interface* interface : node_.links.interfaces()) {
    if (!interface->speaks()) {
      continue;
    }
    for (const auto& [address, id] : interface->neighbours) {
      node_.links.neighbour(id).wants_dump_request |= relearn;
    }
    if (reannounce) {
      interface->outbox[Urgency::changed].merge(node_.table.slots());
      interface->outbox.changed_due = now;
    }
    node_.links.wake(*interface, now);
  }
}

void Router::advance(Time now) {
  if (!unresumed_.empty()) {
    resume_interfaces(now);
  }
  node_.links.run_timers(now);
  recovery_.advance(now);
  rib_.run(now);
}

void Router::transmit(const PacketSink& sink, Time now) {
  Links& links = node_.links;
  std::vector<Slot> due;
  for (Slot id = links.senders().pop_due(now); id != kNoSlot; id = links.senders().pop_due(now)) {
    due.push_back(id);
  }
  for (const Slot id : due) {
    if (!links.has_interface(id) || !links.interface(id).link) {
      continue;
    }
    Interface& interface = links.interface(id);
    PacketStream stream(node_, interface, sink);
    HelloSender hellos(node_, rib_, interface, stream, now);
    UpdateSender updates(node_, interface, stream, now);
    hellos.send(updates.dump_due());
    if (interface.speaks()) {
      updates.send();
      links.wake(interface, updates.deadline());
    }
    stream.flush();
    links.wake(interface, hellos.deadline());
  }
}

Time Router::next_deadline(Time now) const {
  return std::min({node_.links.next_timer(), node_.links.senders().next(), rib_.next_deadline(now),
                   recovery_.deadline(), fib_.in_sync() ? kNever : now});
}

Handover Router::hand_over(const PacketSink& sink, Duration patience, Time now) {
  Handover handover{node_.id, node_.seqno};
  for (Interface* interface : node_.links.interfaces()) {
    if (!interface->speaks()) {
      continue;
    }
    PacketStream stream(node_, *interface, sink);
    HelloSender(node_, rib_, *interface, stream, now)
        .send_hello(std::max(patience, interface->settings.hello_interval));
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
  return handover;
}

void Router::resume(const Handover& handover, Time now) {
  rib_.selection().pin_adopted_until(now + kPinAfterResuming);
  unresumed_ = handover.links;
}

// An interface may come up, or be added through the socket, some time after the start.
void Router::resume_interfaces(Time now) {
  if (now >= rib_.selection().pinned_until()) {
    unresumed_.clear();
  }
  for (Interface* interface : node_.links.interfaces()) {
    const auto link = std::ranges::find(unresumed_, interface->name, &Handover::Link::name);
    if (link == unresumed_.end() || !interface->link) {
      continue;
    }
    interface->hello_seqno = link->hello_seqno;
    interface->hellos.newcomer = false;
    if (!interface->settings.keys.empty() && !link->peers.empty()) {
      interface->hellos.next = interface->hellos.quiet_until = now + kQuietAfterResuming;
      interface->hellos.next_extra = kNever;
    }
    for (const Handover::Peer& peer : link->peers) {
      Neighbour* neighbour = node_.links.find_neighbour(*interface, peer.address) == nullptr
                                 ? node_.links.add_neighbour(*interface, peer.address, now)
                                 : nullptr;
      if (neighbour != nullptr) {
        neighbour->multicast.resume(peer.history, peer.hello_interval, now);
        neighbour->txcost = peer.txcost;
        neighbour->ihu_expiry =
            now + limits::hold_time(peer.hello_interval * limits::kHellosPerIhu);
        neighbour->wants_dump_request = true;
        node_.links.review(*neighbour, now);
      }
    }
    unresumed_.erase(link);
  }
}

}  // namespace shinar
