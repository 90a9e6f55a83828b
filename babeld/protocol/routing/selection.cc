#include "babeld/protocol/routing/selection.h"

namespace shinar {

// Where an earlier daemon's feasibility distance is lost, any route but the one in use could lead
// back to us, until neighbours have had our retraction.
bool Selection::pinned(const Destination& destination, const Route& route, Time now) const {
  const bool blind = destination.sources == kNoSlot;
  if (!destination.adopted) {
    return blind && destination.held;
  }
  const auto& hops = node_.table.installed[destination.installed].next_hops;
  return (blind || now < pinned_until_) && std::ranges::count(hops, node_.next_hop(route)) == 0;
}

Obstacle Selection::obstacle(const Destination& destination, const Route& route, Time now) const {
  const RouteTable& table = node_.table;
  if (!route.metric.value().finite()) {
    return Obstacle::infinite_metric;
  }
  if (route.install_denied) {
    return Obstacle::install_denied;
  }
  if (route.kernel_refused) {
    return Obstacle::kernel_refused;
  }
  const auto& floating = node_.settings.allow_duplicates;
  for (const Origin& origin : Chain(table.origins, destination.origins)) {
    if (!floating || origin.priority < *floating) {
      return Obstacle::local_route;
    }
  }
  if (pinned(destination, route, now)) {
    return Obstacle::pinned;
  }
  return table.feasible(destination, route) ? Obstacle::none : Obstacle::unfeasible;
}

bool Selection::displaces(const Route& rival, const Route& current, Time now) const {
  if (rival.metric.value() >= current.metric.value()) {
    return false;
  }
  if (current.metric.value().distance(rival.metric.value()) >= limits::kMetricLeap) {
    return true;
  }
  const Duration half_life = node_.settings.smoothing_half_life;
  // Between routes that go up and down, a small lead is only noise.
  const bool noisy =
      rival.metric.restless(half_life, now) || current.metric.restless(half_life, now);
  const int margin = noisy ? rival.metric.value().value / 8 : 0;
  return node_.interface_of(current).leaving ||
         rival.metric.smoothed(half_life, now).value + margin <
             current.metric.smoothed(half_life, now).value;
}

Route* Selection::choose(Destination& destination, Time now) {
  const auto routes = node_.table.routes_of(destination);
  Route* current = routes.find([&](const Route& route) {
    return route.selected && obstacle(destination, route, now) == Obstacle::none;
  });
  Route* best = current;
  for (Route& route : routes) {
    route.selected = false;
    if ((best == nullptr || route.metric.value() < best->metric.value()) &&
        obstacle(destination, route, now) == Obstacle::none &&
        (current == nullptr || displaces(route, *current, now))) {
      best = &route;
    }
  }
  for (Route& route : routes) {
    route.forwards = route.forwards && &route == best;
  }
  destination.unsettled = false;
  if (best != nullptr) {
    best->selected = true;
    destination.unsettled = routes.find([&](const Route& route) {
      return route.metric.value() < best->metric.value() && !displaces(route, *best, now);
    }) != nullptr;
  }
  return best;
}

void Selection::choose_parallel(Destination& destination, const Route* selected, Time now) {
  size_t width = 1;
  for (Route& route : node_.table.routes_of(destination)) {
    // Each is feasible for the same source, so their union has no loop either (RFC 8966 2.4).
    // The seqnos are compared because the distance may have yet to follow the selected route.
    route.parallel = node_.settings.multipath && selected != nullptr && &route != selected &&
                     width < limits::kMultipathWidth && route.router_id == selected->router_id &&
                     route.metric.value() == selected->metric.value() &&
                     !selected->seqno.newer_than(route.seqno) &&
                     obstacle(destination, route, now) == Obstacle::none &&
                     node_.decide(FilterChain::install, destination, route) ==
                         node_.decide(FilterChain::install, destination, *selected);
    if (route.parallel) {
      ++width;
    }
  }
}

}  // namespace shinar
