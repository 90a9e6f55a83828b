#include "babeld/protocol/routing/seqno_requests.h"

namespace shinar {
namespace {

bool satisfies(const std::optional<Announcement>& announcement, const RouterId& id, Seqno seqno) {
  return announcement && (announcement->router_id != id || !seqno.newer_than(announcement->seqno));
}

}  // namespace

Route* SeqnoRequests::forwarding_route(Destination& destination, const Neighbour& requester) {
  // A request that followed a route over a suspect link would most likely be lost there.
  const auto rank = [&](const Route& route) {
    return std::tuple(route.metric.value() >= limits::kSuspectPenalty, !route.selected,
                      !node_.table.feasible(destination, route), route.metric.value());
  };
  Route* best = nullptr;
  for (Route& route : node_.table.routes_of(destination)) {
    if (route.neighbour != requester.id && route.metric.value().finite() &&
        (best == nullptr || rank(route) < rank(*best))) {
      best = &route;
    }
  }
  return best;
}

void SeqnoRequests::receive(Slot slot, const Neighbour& from, const wire::SeqnoRequest& request,
                            Time now) {
  Destination& destination = node_.table[slot];
  const auto announcement = node_.announcement(destination);
  const bool satisfied = satisfies(announcement, request.router_id, request.seqno);
  if (request.router_id == node_.id && announcement && !satisfied) {
    node_.seqno = node_.seqno.plus(1);
  }
  if (satisfied && just_answered(slot, from, request, now)) {
    return;
  }
  if (satisfied || (request.router_id == node_.id && announcement)) {
    Interface& interface = node_.links.interface(from.interface);
    interface.outbox.requested.insert(slot);  // an answer is owed across the split horizon too
    node_.links.schedule_update(interface, slot, Urgency::urgent, now);
    return;
  }
  Route* route = forwarding_route(destination, from);
  if (request.router_id == node_.id || request.hop_count < 2 || route == nullptr) {
    return;
  }
  Pending& pending = forward(slot, *route, request, now);
  if (std::ranges::count(pending.waiting_interfaces, from.interface) == 0) {
    pending.waiting_interfaces.push_back(from.interface);
  }
}

// A request of our own does not make a neighbour's redundant: ours follow unfeasible routes, which
// may lead nowhere, and their timer may well be in step with the neighbour's.
SeqnoRequests::Pending& SeqnoRequests::forward(Slot slot, Route& route,
                                               const wire::SeqnoRequest& request, Time now) {
  const auto known = pending_.find(slot);
  const bool covered =
      known != pending_.end() && known->second.covers(request.router_id, request.seqno);
  const bool escalates = covered && request.hop_count - 1 > limits::kRequestHopCount &&
                         known->second.hop_count <= limits::kRequestHopCount;
  if (covered && !escalates && route.seqno_asked && now < known->second.redundant_until) {
    return known->second;
  }
  // Resending is the originator's job, so it goes on only if we are one too.
  const bool ours = known != pending_.end() && known->second.router_id == request.router_id &&
                    known->second.resends < limits::kRequestResends;
  Pending& pending =
      ours && covered ? known->second : start(slot, request.router_id, request.seqno, now);
  if (!ours) {
    pending.hop_count = static_cast<uint8_t>(request.hop_count - 1);
    pending.resends = limits::kRequestResends;
  } else if (escalates) {
    pending.hop_count = request.hop_count;
  }
  pending.redundant_until = now + limits::kRequestTimeout / 2;
  send_along(slot, route, now);
  return pending;
}

// BIRD before 2.13 takes a seqno that has wrapped for an old one, and meets each of our answers
// with the same request again.
bool SeqnoRequests::just_answered(Slot slot, const Neighbour& from,
                                  const wire::SeqnoRequest& request, Time now) {
  if (now >= answered_until_) {
    answered_.clear();
    answered_until_ = now + limits::kRequestTimeout / 2;
  }
  const std::tuple answer(slot, from.serial, request.router_id, request.seqno.value);
  if (answered_.contains(answer)) {
    return true;
  }
  if (answered_.size() < limits::kRememberedAnswers) {
    answered_.insert(answer);
  }
  return false;
}

SeqnoRequests::Pending& SeqnoRequests::start(Slot slot, const RouterId& id, Seqno seqno, Time now) {
  Pending& pending = pending_[slot];
  pending = {id, seqno, limits::kRequestHopCount, 0, now, std::move(pending.waiting_interfaces)};
  return pending;
}

void SeqnoRequests::send_along(Slot slot, Route& route, Time now) {
  Neighbour& neighbour = node_.links.neighbour(route.neighbour);
  route.seqno_asked = true;
  // RFC 8966 3.8.1.2 leaves a lost request to its originator, which waits for seconds. With a
  // probe, each hop repeats it at once, and finds out if the neighbour is gone.
  Pending& pending = pending_[slot];
  const Route* selected = node_.table.selected(node_.table[slot]);
  const bool cut_off = selected == nullptr || selected->metric.value() >= limits::kSuspectPenalty;
  if (cut_off && pending.resends < limits::kRequestResends) {
    pending.hop_count = limits::kUrgentHopCount;
  }
  if ((cut_off || pending.hop_count > limits::kRequestHopCount) &&
      neighbour.liveness.unicast_passes() && node_.links.probe(neighbour, 0s, now)) {
    neighbour.unconfirmed_requests.insert(slot);
  }
  neighbour.seqno_requests.insert(slot);
  node_.links.wake(node_.links.interface(neighbour.interface), now);
}

bool SeqnoRequests::worth_asking(const Destination& destination, const Route& route,
                                 const Route* selected, Time now) const {
  if (&route == selected) {
    // A radio's costs waver, so the next periodic update may well be feasible again.
    const bool may_wait = node_.interface_of(route).settings.link_quality &&
                          route.ignored_rise == Metric{} &&
                          now < route.refreshed.near(now) + route.interval() * 3 / 2;
    return route.outdated && !may_wait;
  }
  const bool useful =
      selected == nullptr || selection_.displaces(route, *selected, now) ||
      (node_.settings.multipath && route.metric.value() == selected->metric.value() &&
       route.router_id == selected->router_id);
  return useful && selection_.obstacle(destination, route, now) == Obstacle::unfeasible;
}

void SeqnoRequests::review_pending(Slot slot, Pending& pending, Time now) {
  Destination& destination = node_.table[slot];
  const auto routes = node_.table.routes_of(destination);
  if (satisfies(node_.announcement(destination), pending.router_id, pending.seqno)) {
    for (const Slot id : std::exchange(pending.waiting_interfaces, {})) {
      if (node_.links.has_interface(id) && node_.links.interface(id).speaks()) {
        node_.links.schedule_update(node_.links.interface(id), slot, Urgency::urgent, now);
      }
    }
  }
  const bool unanswered = routes.find([&](const Route& route) {
    return route.seqno_asked && route.router_id == pending.router_id &&
           pending.seqno.newer_than(route.seqno);
  }) != nullptr;
  const bool expired = pending.deadline() <= now && pending.resends == limits::kRequestResends;
  if (expired || (!unanswered && pending.waiting_interfaces.empty())) {
    forget(slot);
    return;
  }
  const bool resend = pending.deadline() <= now;
  if (resend) {
    ++pending.resends;
    pending.sent = now;
  }
  const Route* selected = node_.table.selected(destination);
  for (Route& route : routes) {
    // If the route that a forwarded request took has failed or been replaced, its successor gets
    // one.
    const bool succeeds =
        route.selected && !route.seqno_asked && !pending.waiting_interfaces.empty();
    if (succeeds ||
        (resend && route.seqno_asked && worth_asking(destination, route, selected, now))) {
      send_along(slot, route, now);
    }
  }
}

void SeqnoRequests::review(Slot slot, Time now) {
  if (const auto known = pending_.find(slot); known != pending_.end()) {
    review_pending(slot, known->second, now);
  }
  Destination& destination = node_.table[slot];
  const Route* selected = node_.table.selected(destination);
  // The best few. RFC 8966 3.8.2.1 would ask them all, but a radio link may have dozens.
  std::vector<Route*> candidates;
  for (Route& route : node_.table.routes_of(destination)) {
    if (!worth_asking(destination, route, selected, now)) {
      continue;
    }
    const auto is_worse = [&](const Route* other) {
      return route.metric.value() < other->metric.value();
    };
    candidates.insert(std::ranges::find_if(candidates, is_worse), &route);
    if (candidates.size() > limits::kRequestFanOut) {
      candidates.pop_back();
    }
  }
  for (Route* route : candidates) {
    // There is one pending request for a destination, and it goes to the best origin.
    if (route->router_id == candidates.front()->router_id) {
      ask(slot, *route, selected == nullptr, now);
    }
  }
}

void SeqnoRequests::ask(Slot slot, Route& route, bool starving, Time now) {
  const Source* distance = node_.table.source(node_.table[slot], route.router_id);
  if (route.seqno_asked || distance == nullptr) {
    return;
  }
  // A route that merely lags behind can catch up without making the origin count on.
  const bool lagging = !starving && distance->seqno.newer_than(route.seqno);
  const Seqno wanted = distance->seqno.plus(lagging ? 0 : 1);
  const auto known = pending_.find(slot);
  if (known == pending_.end() || !known->second.covers(route.router_id, wanted)) {
    start(slot, route.router_id, wanted, now);
  } else if (known->second.resends == limits::kRequestResends) {
    start(slot, route.router_id, known->second.seqno, now);
  }
  send_along(slot, route, now);
}

void SeqnoRequests::forget(Slot slot) {
  pending_.erase(slot);
}

std::optional<wire::SeqnoRequest> SeqnoRequests::message(Slot slot) const {
  const auto known = pending_.find(slot);
  if (known == pending_.end()) {
    return std::nullopt;
  }
  const Pending& pending = known->second;
  return wire::SeqnoRequest{node_.table.key(node_.table[slot]), pending.router_id, pending.seqno,
                            pending.hop_count};
}

Time SeqnoRequests::deadline(Slot slot) const {
  const auto known = pending_.find(slot);
  return known == pending_.end() ? kNever : known->second.deadline();
}

}  // namespace shinar
