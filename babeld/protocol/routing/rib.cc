// What follows from the state of one destination: selection, triggered updates, hold and timers.
#include "babeld/protocol/routing/rib.h"

namespace shinar {
namespace {

// For what changes with no event: hysteresis, and the chances of an inherited destination.
constexpr Duration kPoll = 1s;
// With no feasibility distance nothing is selected during a hold, so it is only long enough for
// the retraction to be repeated.
constexpr Duration kBlindHold = 2s;
constexpr int kSmallestSignificantChange = 64;
constexpr int kSmallestChangeOnRadio = 384;

Time expiry(const Route& route, Time now) {
  return route.refreshed.near(now) + limits::hold_time(route.interval());
}

// RFC 8966 3.8.2.3: four times in the last half interval, since the link is evidently lossy.
Time refresh_request_due(const Route& route, Time now) {
  const int left = 4 - route.refreshes_asked;
  return route.selected && left > 0 ? expiry(route, now) - route.interval() * left / 8 : kNever;
}

}  // namespace

void Rib::refresh_routes(Slot slot, Time now) {
  RouteTable& table = node_.table;
  Destination& destination = table[slot];
  const auto refusal = refusals_.find(slot);
  const bool retry = refusal != refusals_.end() &&
                     (refusal->second.retry <= now || refusal->second.round != retry_round_);
  if (retry) {
    refusals_.erase(refusal);
    refused_.erase(slot);
  }
  chain_remove_if(table.routes, destination.routes, [&](Route& route) {
    Neighbour& neighbour = node_.links.neighbour(route.neighbour);
    const Metric surcharge = node_.decide(FilterChain::in, destination, route).metric;
    const bool unforwardable =
        destination.source_prefix != kNoSlot && !node_.settings.ipv6_subtrees;
    if (route.epoch != neighbour.epoch || !route.advertised.finite() || !surcharge.finite() ||
        expiry(route, now) <= now || unforwardable) {
      if (!surcharge.finite() && denial_observer_) {
        denial_observer_(neighbour, destination.prefix, route.router_id, expiry(route, now));
      }
      table.next_hops.release(route.next_hop);
      if (route.counted) {
        --neighbour.selected_routes;
      }
      node_.links.forget_route(neighbour, slot);
      return true;
    }
    route.metric.set(neighbour.metric_through(route.advertised + route.ignored_rise + surcharge),
                     node_.settings.smoothing_half_life, now);
    route.install_denied = !node_.decide(FilterChain::install, destination, route).allows();
    route.kernel_refused = route.kernel_refused && !retry;
    if (refresh_request_due(route, now) <= now) {
      ++route.refreshes_asked;
      neighbour.route_requests.insert(slot);
      node_.links.wake(node_.links.interface(neighbour.interface), now);
    }
    return false;
  });
  chain_remove_if(table.origins, destination.origins, [&](const Origin& origin) {
    return Seqno{oldest_valid_scan_}.newer_than({origin.scan});
  });
  const Source* announced = destination.announced_source == kNoSlot
                                ? nullptr
                                : &table.sources[destination.announced_source];
  chain_remove_if(table.sources, destination.sources, [&](const Source& source) {
    return &source != announced && source.expiry.near(now) <= now;
  });
}

// RFC 8966 3.7.3, done once the kernel has the route: never later than the first update that needs
// it, and never for a route that we turn out not to use.
Slot Rib::record_distance(Destination& destination, const Announcement& announcement, Time now) {
  Pool<Source>& sources = node_.table.sources;
  size_t count = 0;
  const Source* oldest = nullptr;
  for (Slot slot = destination.sources; slot != kNoSlot; slot = sources[slot].next, ++count) {
    Source& source = sources[slot];
    if (source.router_id == announcement.router_id) {
      if (announcement.seqno.newer_than(source.seqno)) {
        source.seqno = announcement.seqno;
        source.metric = announcement.metric;
      } else if (announcement.seqno == source.seqno) {
        source.metric = std::min(source.metric, announcement.metric);
      }
      return slot;
    }
    if (slot != destination.announced_source &&
        (oldest == nullptr || source.expiry.near(now) <= oldest->expiry.near(now))) {
      oldest = &source;
    }
  }
  if (count >= limits::kSourcesPerPrefix) {
    ++node_.refusals[Refusal::route_limit];
    chain_remove_if(sources, destination.sources,
                    [&](const Source& source) { return &source == oldest; });
  }
  Source& source = chain_prepend(sources, destination.sources);
  source.router_id = announcement.router_id;
  source.seqno = announcement.seqno;
  source.metric = announcement.metric;
  return destination.sources;
}

// RFC 8966 3.7.2: small changes wait for the periodic update, and so does a radio link's noise.
// Where the update would take airtime, more counts as small.
bool Rib::metric_moved(const Destination& destination, Metric metric, bool on_radio,
                       Time now) const {
  const Metric before = destination.announced_metric;
  const Route* route = node_.table.selected(destination);
  if (route == nullptr) {
    return metric != before;
  }
  const int lower = std::min(metric, before).value;
  const bool noisy = (on_radio || node_.interface_of(*route).settings.link_quality) &&
                     route->metric.restless(node_.settings.smoothing_half_life, now);
  const int significant = on_radio ? std::max(kSmallestChangeOnRadio, lower / 4)
                                   : std::max(kSmallestSignificantChange, lower / 8);
  return metric.distance(before) >=
         std::min(std::max(significant, noisy ? lower : 0), limits::kMetricLeap);
}

// babeld, BIRD and FRR ignore an update under their own id. When we switch to a neighbour's origin,
// it would keep our route to the old one, and fall back on that when its own route goes. No
// neighbour says which id is its own, but nobody announces a lower metric than the origin.
void Rib::retract_from_origin(Slot slot, const Announcement& announcement, Time now) {
  const Destination& destination = node_.table[slot];
  if (node_.table.sources[destination.sources].next == kNoSlot) {
    return;  // we have announced no other
  }
  const auto routes = node_.table.routes_of(destination);
  Metric lowest = kInfinity;
  for (const Route& route : routes) {
    if (route.router_id == announcement.router_id) {
      lowest = std::min(lowest, route.advertised);
    }
  }
  for (const Route& route : routes) {
    Neighbour& neighbour = node_.links.neighbour(route.neighbour);
    const Interface& interface = node_.links.interface(neighbour.interface);
    if (route.router_id == announcement.router_id && route.advertised == lowest &&
        !interface.behind_horizon(announcement.learnt_on) &&
        interface.outbox.announced.contains(slot)) {
      neighbour.retractions.insert(slot);
      node_.links.wake(interface, now);
    }
  }
}

void Rib::trigger_updates(Slot slot, const std::optional<Announcement>& announcement, Time now) {
  Destination& destination = node_.table[slot];
  const Slot before = destination.announced_source;
  const Slot after = announcement ? record_distance(destination, *announcement, now) : kNoSlot;
  const Slot learnt_on = announcement ? announcement->learnt_on : kNoSlot;
  const Slot was_learnt_on = std::exchange(destination.announced_interface, learnt_on);
  destination.announced_source = after;
  if (before != after && before != kNoSlot) {
    node_.table.sources[before].expiry = ShortTime(distance_expiry(now));
    if (!announcement && was_learnt_on != kNoSlot) {
      destination.held = true;
      destination.hold_until = ShortTime(now + hold_time());
    }
  }
  const int rise =
      announcement ? announcement->metric.value - destination.announced_metric.value : 0;
  // RFC 8966 3.8.2.1: starvation calls for a request, whatever was asked before.
  if (before != kNoSlot && was_learnt_on != kNoSlot &&
      (!announcement || rise >= limits::kMetricLeap)) {
    for (Route& route : node_.table.routes_of(destination)) {
      route.seqno_asked = false;
    }
  }
  if (before != after && announcement) {
    retract_from_origin(slot, *announcement, now);
  }
  const auto changed = [&](bool on_radio) {
    return before != after ||
           (announcement && metric_moved(destination, announcement->metric, on_radio, now));
  };
  const bool for_wires = changed(false);
  const bool for_radios = for_wires && changed(true);
  if (for_wires) {
    destination.announced_metric = announcement ? announcement->metric : kInfinity;
  } else if (learnt_on == was_learnt_on) {
    return;
  }
  const Urgency urgency = (before != after || rise >= limits::kMetricLeap) && before != kNoSlot
                              ? Urgency::urgent
                              : Urgency::changed;
  for (Interface* interface : node_.links.interfaces()) {
    const bool behind_horizon = interface->behind_horizon(learnt_on);
    const bool crossed_horizon = behind_horizon != interface->behind_horizon(was_learnt_on);
    const bool has_news =
        (announcement && !behind_horizon) || interface->outbox.announced.contains(slot);
    const bool moved = interface->settings.link_quality ? for_radios : for_wires;
    if (interface->speaks() && has_news && (moved || crossed_horizon)) {
      node_.links.schedule_update(*interface, slot, urgency, now);
    }
  }
}

Duration Rib::hold_time() const {
  return limits::hold_time(node_.links.longest_update_interval());
}

// A distance must outlive whatever neighbours remember of our updates.
Time Rib::distance_expiry(Time now) const {
  return now + std::max(limits::kSourceLifetime, hold_time() * 2);
}

// RFC 8966 3.5.4: whether a neighbour may not yet know of our retraction.
bool Rib::still_used(Slot slot) const {
  return std::ranges::any_of(node_.links.interfaces(), [&](const Interface* interface) {
    return !interface->neighbours.empty() && interface->outbox.announced.contains(slot);
  });
}

bool Rib::collect(Slot slot) {
  RouteTable& table = node_.table;
  const Destination& destination = table[slot];
  if (destination.routes != kNoSlot || destination.sources != kNoSlot ||
      destination.installed != kNoSlot || destination.held || destination.inherited) {
    return false;
  }
  for (Interface* interface : node_.links.interfaces()) {
    Outbox& outbox = interface->outbox;
    outbox.announced.erase(slot);
    outbox.retracted.erase(slot);
    // RFC 8966 3.8.1.1: the answer is still owed.
    if (outbox.requested.erase(slot) &&
        outbox.requested_unknown.size() < limits::kQueuedUnknownPrefixes) {
      outbox.requested_unknown.push_back(table.key(destination));
    }
  }
  requests_.forget(slot);
  refusals_.erase(slot);
  refused_.erase(slot);
  table.erase(slot);
  return true;
}

void Rib::review_hold(Slot slot, Time now) {
  Destination& destination = node_.table[slot];
  destination.held = destination.held && now < destination.hold_until.near(now) && still_used(slot);
}

void Rib::release_updates(Slot slot, Time now) {
  node_.table[slot].owed = false;
  for (Interface* interface : node_.links.interfaces()) {
    if (interface->speaks()) {
      node_.links.schedule_update(*interface, slot, Urgency::changed, now);
    }
  }
}

void Rib::disinherit(Slot slot, Time now) {
  Destination& destination = node_.table[slot];
  inheritance_.settle(slot, true);
  destination.held = true;
  destination.hold_until =
      ShortTime(now + (destination.sources == kNoSlot ? kBlindHold : hold_time()));
  for (Interface* interface : node_.links.interfaces()) {
    if (interface->speaks() && interface->outbox.announced.contains(slot)) {
      node_.links.schedule_update(*interface, slot, Urgency::urgent, now);
    }
  }
}

void Rib::count_next_hops(Destination& destination) {
  for (Route& route : node_.table.routes_of(destination)) {
    if (const bool used = route.selected || route.parallel; used != route.counted) {
      route.counted = used;
      uint32_t& count = node_.links.neighbour(route.neighbour).selected_routes;
      count = used ? count + 1 : count - 1;
    }
  }
}

void Rib::review(Slot slot, Time now) {
  Destination& destination = node_.table[slot];
  node_.changed.insert(slot);
  node_.kernel_dirty.insert(slot);
  refresh_routes(slot, now);
  review_hold(slot, now);
  const Route* selected = selection_.choose(destination, now);
  if (destination.inherited && !node_.announcement(destination) &&
      !inheritance_.stands(slot, now)) {
    disinherit(slot, now);
    selected = selection_.choose(destination, now);
  }
  // The kernel may have refused any of the next hops, so they are then tried one by one.
  selection_.choose_parallel(destination, refused_.contains(slot) ? nullptr : selected, now);
  count_next_hops(destination);
  destination.tentative = selected != nullptr && !selected->forwards;
  if (destination.tentative) {
    return;  // confirm() or refuse() follows
  }
  const auto announcement = node_.announcement(destination);
  if (destination.inherited && announcement) {
    inheritance_.settle(slot, neighbours_remember_);
  }
  if (!destination.inherited) {
    trigger_updates(slot, announcement, now);
  }
  if (destination.owed) {
    release_updates(slot, now);
  }
  destination.held = destination.held && !announcement;
  review_hold(slot, now);
  requests_.review(slot, now);
  if (!collect(slot)) {
    const Time poll = destination.unsettled || destination.inherited ? now + kPoll : kNever;
    timers_.wake_by(slot / kTimerBlock, std::min(deadline(slot, now), poll));
  }
}

Time Rib::deadline(Slot slot, Time now) const {
  const RouteTable& table = node_.table;
  const Destination& destination = table[slot];
  Time earliest = requests_.deadline(slot);
  for (const Route& route : table.routes_of(destination)) {
    earliest = std::min({earliest, expiry(route, now), refresh_request_due(route, now)});
  }
  for (Slot source = destination.sources; source != kNoSlot; source = table.sources[source].next) {
    if (source != destination.announced_source) {
      earliest = std::min(earliest, table.sources[source].expiry.near(now));
    }
  }
  if (destination.held || destination.adopted) {
    earliest = std::min(earliest, destination.hold_until.near(now));
  }
  if (const auto refusal = refusals_.find(slot); refusal != refusals_.end()) {
    earliest = std::min(earliest, refusal->second.retry);
  }
  return earliest;
}

void Rib::run_timers(WorkSlice& slice, Time now) {
  const RouteTable& table = node_.table;
  for (size_t work = 0; work < limits::kPrefixesPerTurn && timers_.next() <= now && !slice.over();
       work += kTimerBlock) {
    const Slot block = timers_.pop_due(now);
    for (Slot slot = block * kTimerBlock; slot < (block + 1) * kTimerBlock; ++slot) {
      if (!table.contains(slot)) {
        continue;
      }
      const Time due = deadline(slot, now);
      if (due > now && !table[slot].unsettled && !table[slot].inherited) {
        timers_.wake_by(block, due);
      } else if (slice.allows_step()) {
        review(slot, now);
      } else {
        review_later(slot);
      }
    }
    slice.allows_step();
  }
}

void Rib::run(Time now) {
  for (SlotSet* waiting : {&confirmed_, &node_.links.affected()}) {
    WorkSlice slice(node_.stopwatch, limits::kWorkSlice);
    for (size_t work = 0;
         work < limits::kPrefixesPerTurn && !waiting->empty() && slice.allows_step(); ++work) {
      if (const Slot slot = waiting->pop(); node_.table.contains(slot)) {
        review(slot, now);
      }
    }
  }
  WorkSlice slice(node_.stopwatch, limits::kWorkSlice);
  run_timers(slice, now);
}

Time Rib::next_deadline(Time now) const {
  return node_.links.affected().empty() && confirmed_.empty() ? timers_.next() : now;
}

void Rib::restore(const RouteKey& key, const Announcement& distance, Time now) {
  const Slot slot = node_.find_or_insert(key);
  if (slot == kNoSlot) {
    return;
  }
  const Slot source = record_distance(node_.table[slot], distance, now);
  node_.table.sources[source].expiry = ShortTime(distance_expiry(now));
  inheritance_.inherit(slot, now);
  review_later(slot);
}

void Rib::drop_origins_before(uint16_t scan) {
  oldest_valid_scan_ = scan;
  if (node_.table.origins.size() > 0) {
    review_all();
  }
}

void Rib::confirm(Slot slot) {
  Destination& destination = node_.table[slot];
  if (!destination.tentative) {
    return;
  }
  for (Route& route : node_.table.routes_of(destination)) {
    route.forwards = route.selected;
  }
  confirmed_.insert(slot);
}

void Rib::refuse(Slot slot, int error, Time now) {
  const auto routes = node_.table.routes_of(node_.table[slot]);
  const bool multipath = routes.find([](const Route& route) { return route.parallel; }) != nullptr;
  for (Route& route : routes) {
    route.kernel_refused = route.kernel_refused || (route.selected && !multipath);
  }
  refusals_[slot] = {error, now + limits::kInstallRetry, retry_round_};
  refused_.insert(slot);
  review(slot, now);
}

void Rib::retry_refused() {
  ++retry_round_;
  node_.links.affected().merge(refused_);
}

std::optional<int> Rib::kernel_error(Slot slot) const {
  const auto refusal = refusals_.find(slot);
  return refusal == refusals_.end() ? std::nullopt : std::optional(refusal->second.error);
}

}  // namespace shinar
