// How TLVs from neighbours change the route table.
#include "babeld/protocol/routing/rib.h"

namespace shinar {
namespace {

// RFC 9079 6: a router of RFC 6126 would take the answer, even a retraction, for the plain route's.
bool unanswerable(const Interface& interface, const RouteKey& key) {
  return key.source_specific() && interface.settings.rfc6126_compatible;
}

}  // namespace

Route* Rib::find_route(Slot slot, const Neighbour& neighbour) {
  if (slot == kNoSlot) {
    return nullptr;
  }
  return node_.table.routes_of(node_.table[slot]).find([&](const Route& route) {
    return route.neighbour == neighbour.id;
  });
}

Route* Rib::add_route(Slot& slot, Neighbour& from, const RouteKey& key) {
  RouteTable& table = node_.table;
  const size_t limit = node_.settings.max_routes;
  if (table.routes.size() >= limit || (slot == kNoSlot && table.size() >= limit)) {
    ++from.refusals[Refusal::route_limit];
    Interface& interface = node_.links.interface(from.interface);
    ++interface.refusals[Refusal::route_limit];
    node_.log.write(Level::warning, interface.name, "routes refused: max-routes {} reached", limit);
    return nullptr;
  }
  if (slot == kNoSlot) {
    slot = table.insert(key);
  }
  Route& route = chain_prepend(table.routes, table[slot].routes);
  route.neighbour = from.id;
  from.destinations.insert(slot);
  return &route;
}

// RFC 8966 3.5.3 lets an unfeasible update for the selected route be ignored. Traffic then keeps
// flowing while a new seqno is fetched, which is best unless a feasible route is as good.
bool Rib::better_kept(const Destination& destination, const Route& route,
                      const wire::Update& update, Metric metric, Time now) const {
  if (!route.selected || route.router_id != update.router_id || !metric.finite() ||
      node_.table.feasible(destination, update.router_id, update.seqno, update.metric)) {
    return false;
  }
  return node_.table.routes_of(destination).find([&](const Route& other) {
    return !other.selected && other.metric.value() <= metric &&
           selection_.obstacle(destination, other, now) == Obstacle::none;
  }) == nullptr;
}

void Rib::receive(Neighbour& from, const wire::Update& update, Time now) {
  RouteTable& table = node_.table;
  const RouteKey& key = update.key;
  from.next_hops[static_cast<size_t>(update.next_hop.family())] = update.next_hop;
  // RFC 9079 4: Linux has source-specific routes for IPv6 only.
  const bool forwardable = !key.source_specific() || (node_.settings.ipv6_subtrees &&
                                                      key.destination.family() == Family::ipv6);
  if (!forwardable || is_martian(key.destination)) {
    return;
  }
  const Metric surcharge =
      node_.settings.filters
          .decide(FilterChain::in, node_.subject(FilterChain::in, key, update.router_id, from))
          .metric;
  const bool via_v6 = key.destination.family() == Family::ipv4 && !update.next_hop.is_v4();
  const Interface& interface = node_.links.interface(from.interface);
  duplicate_id_.note_update(from, update, now);
  if (!surcharge.finite() && denial_observer_) {
    denial_observer_(from, key.destination, update.router_id,
                     now + limits::hold_time(update.interval));
  }
  if (!surcharge.finite() || update.router_id == node_.id ||
      interface.link->has_link_local(update.next_hop) ||
      (via_v6 && !interface.settings.accept_v4_via_v6)) {
    retract(from, key, now);
    return;
  }
  Slot slot = table.find(key);
  Route* route = find_route(slot, from);
  const bool current = route != nullptr && route->epoch == from.epoch;
  if (route == nullptr) {
    route = add_route(slot, from, key);
  }
  if (route == nullptr) {
    return;
  }
  route->seqno_asked =
      route->seqno_asked && requests_.pending(slot) && route->seqno == update.seqno;
  if (current && better_kept(table[slot], *route, update,
                             from.metric_through(update.metric + surcharge), now)) {
    route->outdated = true;
    // The route keeps its feasibility, but those behind us must learn of a failure ahead.
    if (!route->seqno.newer_than(update.seqno)) {
      const int rise = update.metric.value - route->advertised.value;
      route->ignored_rise = Metric::clamped(rise >= limits::kMetricLeap ? rise : 0);
    }
    review(slot, now);
    return;
  }
  const bool same = current && route->router_id == update.router_id &&
                    route->seqno == update.seqno && route->advertised == update.metric &&
                    table.next_hops[route->next_hop] == update.next_hop &&
                    route->interval() == update.interval && !route->outdated;
  route->refreshed = ShortTime(now);
  route->refreshes_asked = 0;
  if (same && (route->selected || table.feasible(table[slot], *route))) {
    return;
  }
  route->router_id = update.router_id;
  route->seqno = update.seqno;
  route->advertised = update.metric;
  route->interval_centiseconds =
      static_cast<uint16_t>(std::chrono::floor<Centiseconds>(update.interval).count());
  route->epoch = from.epoch;
  route->outdated = false;
  route->ignored_rise = {};
  route->forwards = route->forwards && table.next_hops[route->next_hop] == update.next_hop;
  table.next_hops.assign(route->next_hop, update.next_hop);
  review(slot, now);
}

void Rib::receive(Neighbour& from, const wire::Retraction& retraction, Time now) {
  if (!retraction.key) {
    inheritance_.note_retraction(from, kNoSlot);
    node_.links.void_routes(from);
    return;
  }
  duplicate_id_.note_retraction(from, *retraction.key);
  retract(from, *retraction.key, now);
}

void Rib::retract(Neighbour& from, const RouteKey& key, Time now) {
  const Slot slot = node_.table.find(key);
  if (slot != kNoSlot) {
    inheritance_.note_retraction(from, slot);
  }
  if (Route* route = find_route(slot, from)) {
    route->advertised = kInfinity;
    review(slot, now);
  }
}

void Rib::receive(Neighbour& from, const wire::RouteRequest& request, Time now) {
  Interface& interface = node_.links.interface(from.interface);
  if (!request.key) {
    from.wants_ihu = true;  // whoever asks for everything has probably just started
    node_.links.request_dump(interface, now);
    return;
  }
  if (unanswerable(interface, *request.key)) {
    return;
  }
  Outbox& outbox = interface.outbox;
  if (const Slot slot = node_.table.find(*request.key); slot != kNoSlot) {
    outbox.requested.insert(slot);
    node_.links.schedule_update(interface, slot, Urgency::changed, now);
  } else if (outbox.requested_unknown.size() < limits::kQueuedUnknownPrefixes) {
    outbox.requested_unknown.push_back(*request.key);
    node_.links.wake(interface, now);
  } else {
    ++interface.refusals[Refusal::queue_limit];
  }
}

void Rib::receive(Neighbour& from, const wire::SeqnoRequest& request, Time now) {
  if (unanswerable(node_.links.interface(from.interface), request.key)) {
    return;
  }
  if (request.router_id == node_.id) {
    from.asked_of_us = request.seqno;
  }
  if (const Slot slot = node_.table.find(request.key); slot != kNoSlot) {
    requests_.receive(slot, from, request, now);
    timers_.wake_by(slot / kTimerBlock, requests_.deadline(slot));
  }
}

}  // namespace shinar
