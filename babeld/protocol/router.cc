#include "babeld/protocol/router.h"

#include "babeld/protocol/output/hello_sender.h"
#include "babeld/protocol/output/update_sender.h"

namespace shinar {

void Router::configure(RouterSettings settings, Time now) {
  RouterSettings old = std::exchange(node_.settings, std::move(settings));
  const RouterSettings& current = node_.settings;
  const Filters old_filters = std::exchange(old.filters, current.filters);
  const auto changed = [&](FilterChain chain) {
    return old_filters[chain].may_differ_from(current.filters[chain]);
  };
  const bool relearn = changed(FilterChain::in) || old.ipv6_subtrees != current.ipv6_subtrees ||
                       old.max_routes < current.max_routes;
  const bool reannounce = changed(FilterChain::out);
  if (!relearn && !reannounce && !changed(FilterChain::install) && old == current) {
    return;
  }
  rib_.retry_refused();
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

void Router::ask_for(uint32_t ifindex, const Address& address, Time now) {
  Interface* interface = node_.links.by_ifindex(ifindex);
  if (interface == nullptr || interface->neighbours.size() > limits::kIntroducedNeighbours) {
    return;
  }
  for (const auto& [link_local, id] : interface->neighbours) {
    Introduction& introduction = node_.links.neighbour(id).introduction;
    // The address itself, its LAN, and the usual sizes of a delegation.
    for (const unsigned length : {128U, 64U, 60U, 56U, 48U}) {
      introduction.want(Prefix(address, length), now);
    }
  }
  node_.links.wake(*interface, now);
}

void Router::advance(Time now) {
  if (!unresumed_.empty()) {
    resume_interfaces(now);
  }
  node_.links.run_timers(now);
  sensing_.advance(now);
  recovery_.advance(now);
  rib_.run(now);
}

void Router::serve(Interface& interface, const PacketSink& sink, Duration share, Time now) {
  PacketStream stream(node_, interface, sink);
  HelloSender hellos(node_, rib_, interface, stream, now);
  UpdateSender updates(node_, interface, stream, share, now);
  hellos.send(updates.dump_due());
  // Without a carrier updates wait, since a retraction that is lost may never be sent again.
  if (interface.speaks() && interface.link->carrier) {
    updates.send();
    hellos.send_repeated_ihus();
    node_.links.wake(interface, updates.deadline());
  }
  stream.flush();
  node_.links.wake(interface, hellos.deadline());
}

void Router::transmit(const PacketSink& sink, Time now) {
  Links& links = node_.links;
  std::vector<Slot> due;
  for (Slot id = links.senders().pop_due(now); id != kNoSlot; id = links.senders().pop_due(now)) {
    due.push_back(id);
  }
  WorkSlice slice(node_.stopwatch, limits::kWorkSlice);
  const Duration share = limits::kWorkSlice / static_cast<int>(std::max<size_t>(due.size(), 1));
  // Those left over keep their order, ahead of everybody who has been served.
  Time place_in_line = now - Duration(due.size()) - 1s;
  for (const Slot id : due) {
    if (!links.has_interface(id) || !links.interface(id).link) {
      continue;
    }
    if (slice.allows_step()) {
      serve(links.interface(id), sink, share, now);
    } else {
      links.senders().wake_by(id, place_in_line += Duration(1));
    }
  }
}

Time Router::next_deadline(Time now) const {
  return std::min({node_.links.next_timer(), node_.links.senders().next(), rib_.next_deadline(now),
                   recovery_.deadline(), sensing_.deadline(), fib_.in_sync() ? kNever : now});
}

}  // namespace shinar
