#include "babeld/protocol/link/links.h"

#include <cmath>

namespace shinar {
namespace {

constexpr int kFarewells = 3;
constexpr uint16_t kEnoughHellos = 0b111111;
constexpr double kLossMemory = 31. / 32;
// The least time between two bursts of triggered updates, so that packets fill up under load.
constexpr Duration kUrgentCoalescing = 1ms;
constexpr Duration kCoalescing = 4ms;
constexpr Duration kJitterPerNeighbour = 5ms;

Duration jitter_bound(const Interface& interface, Urgency urgency) {
  // Alone with one neighbour on a wire there is nobody to collide with.
  const size_t others = interface.neighbours.size() + (interface.settings.link_quality ? 1 : 0);
  const Duration spread = kJitterPerNeighbour * (std::max<int>(static_cast<int>(others), 1) - 1);
  if (urgency == Urgency::urgent || !interface.crowded()) {
    return std::min(spread, limits::kUrgentTimeout / 2);
  }
  return std::min(spread * 10, interface.settings.hello_interval / 2);
}

}  // namespace

Interface* Links::by_ifindex(uint32_t ifindex) {
  const auto found = by_ifindex_.find(ifindex);
  return found == by_ifindex_.end() ? nullptr : found->second;
}

Interface& Links::add_interface(std::string name) {
  const Slot id = interfaces_.add();
  Interface& interface = interfaces_[id];
  interface.id = id;
  interface.name = std::move(name);
  interface.hello_seqno = {static_cast<uint16_t>(entropy_.integer())};
  listed_.push_back(&interface);
  update_intervals_.insert(interface.settings.update_interval);
  return interface;
}

void Links::configure(Interface& interface, InterfaceSettings settings, Time now) {
  if (settings == interface.settings) {
    return;
  }
  update_intervals_.extract(interface.settings.update_interval);
  update_intervals_.insert(settings.update_interval);
  interface.settings = std::move(settings);
  interface.stations_read = false;
  readings_.wake_by(interface.id, now);
  if (interface.speaks()) {
    // RFC 8966 3.4.1: new intervals are announced at once.
    interface.hellos.next = now;
    interface.hellos.count = 0;
    request_dump(interface, now);
    review_all(interface, now);
  }
}

void Links::set_link(Interface& interface, std::optional<LinkState> link, Time now) {
  if (link == interface.link) {
    return;
  }
  if (link && interface.link && link->ifindex == interface.link->ifindex &&
      link->link_local.front() == interface.link->link_local.front()) {
    const bool renamed = link->names != interface.link->names;
    const bool regained = link->carrier && !interface.link->carrier;
    interface.link = std::move(link);
    for (const auto& [address, id] : interface.neighbours) {
      // Filters may say otherwise under a new name, and updates were lost without a carrier.
      neighbours_[id].wants_dump_request |= renamed || regained;
      if (renamed) {
        affected_.merge(neighbours_[id].destinations);
      }
    }
    review_all(interface, now);
    request_dump(interface, now);
    return;
  }
  if (interface.link) {
    log_.write(Level::info, interface.name, "interface down");
    if (by_ifindex(interface.link->ifindex) == &interface) {
      by_ifindex_.erase(interface.link->ifindex);
    }
    while (!interface.neighbours.empty()) {
      drop(neighbours_[interface.neighbours.begin()->second]);
    }
    affected_.merge(interface.outbox.announced);
    interface.flaps.went_down(now);
  }
  interface.link = std::move(link);
  interface.outbox = {};
  interface.hellos = {};
  if (interface.link) {
    log_.write(Level::info, interface.name, "interface up");
    by_ifindex_[interface.link->ifindex] = &interface;
    interface.flaps.came_up(now);
    interface.hellos.next = now;
    interface.hellos.next_extra = now + 100ms;
    interface.hellos.extras_sent = 2;
    request_dump(interface, now);
  }
}

void Links::set_without_carrier(Interface& interface, uint32_t ifindex) {
  without_carrier_.extract(std::exchange(interface.ifindex_without_carrier, ifindex));
  if (ifindex != 0) {
    without_carrier_.insert(ifindex);
  }
}

void Links::leave(Interface& interface, Time now) {
  interface.leaving = true;
  interface.farewells_left = kFarewells;
  interface.hellos.next = now;
  wake(interface, now);
  review_all(interface, now);
}

void Links::remove_interface(Interface& interface, Time now) {
  set_link(interface, std::nullopt, now);
  set_without_carrier(interface, 0);
  std::erase(listed_, &interface);
  update_intervals_.extract(interface.settings.update_interval);
  interface.removed = true;
  if (interface.references == 0) {
    interfaces_.remove(interface.id);
  }
}

Neighbour* Links::find_neighbour(const Interface& interface, const Address& address) {
  const auto found = interface.neighbours.find(address);
  return found == interface.neighbours.end() ? nullptr : &neighbours_[found->second];
}

Neighbour* Links::add_neighbour(Interface& interface, const Address& address, Time now) {
  if (interface.neighbours.size() >= limits::kNeighboursPerInterface ||
      neighbours_.size() >= limits::kNeighbours) {
    return nullptr;
  }
  const Slot id = neighbours_.add();
  Neighbour& neighbour = neighbours_[id];
  neighbour.id = id;
  neighbour.serial = ++last_serial_;
  neighbour.interface = interface.id;
  neighbour.address = address;
  neighbour.kept_until = now + limits::kChallengeLifetime;
  interface.neighbours.emplace(address, id);
  ++interface.references;
  interface.stations_read = false;
  readings_.wake_by(interface.id, now);
  timers_.wake_by(id, neighbour.kept_until);
  return &neighbour;
}

void Links::receive_hello(Neighbour& neighbour, const wire::Hello& hello, Time now) {
  Interface& interface = interfaces_[neighbour.interface];
  HelloHistory& history = hello.unicast ? neighbour.unicast : neighbour.multicast;
  if (history.discontinuous(hello.seqno)) {
    // RFC 8966 A.1. Its counters stay: they are authentication's business, not the Hello's.
    neighbour.multicast = {};
    neighbour.unicast = {};
    neighbour.txcost = kInfinity;
    neighbour.announced_rxcost = kInfinity;
    neighbour.wants_dump_request = true;
    neighbour.kept_until = now + limits::kChallengeLifetime;
    void_routes(neighbour);
    greet(interface, now);
  }
  if (!hello.unicast && hello.interval > 0s) {
    // The last words before a restart are repeated, so only a later Hello ends the pause.
    const bool repeated = neighbour.restarting && hello.interval == history.interval() &&
                          now < history.deadline() - hello.interval * 5 / 4;
    neighbour.restarting = repeated || (!history.empty() && hello.interval > history.interval());
  }
  // Without a promise there is no timer, and such a history would never run out.
  if (hello.interval > 0s || !history.empty()) {
    history.receive(hello.seqno, hello.interval, now);
    neighbour.kept_until = {};
    interface.hello_loss =
        (1 - std::pow(kLossMemory, history.last_gap()) * (1 - interface.hello_loss)) * kLossMemory;
  }
}

bool Links::may_probe(const Neighbour& neighbour) const {
  return interfaces_[neighbour.interface].settings.liveness_interval > 0s && !neighbour.restarting;
}

bool Links::probe(Neighbour& neighbour, Duration spacing, Time now) {
  if (!may_probe(neighbour) || !neighbour.cost.finite()) {
    return false;
  }
  if (!neighbour.multicast.lossy() && neighbour.multicast.bits() >= kEnoughHellos) {
    neighbour.liveness.presume_lossless();
  }
  neighbour.liveness.request(spacing, now);
  wake(interfaces_[neighbour.interface], neighbour.liveness.deadline());
  return true;
}

void Links::confirm_unicast(Neighbour& neighbour, Time now) {
  neighbour.unicast_confirmed = now;
  neighbour.liveness.confirm_unicast();
  neighbour.introduction.begin(now);
  review(neighbour, now);
}

void Links::update_suspicion(Neighbour& neighbour, bool reachable, Time now) {
  Interface& interface = interfaces_[neighbour.interface];
  if (!reachable || !may_probe(neighbour)) {
    neighbour.liveness.rest();
    neighbour.unconfirmed_requests.clear();
  }
  const bool suspect = neighbour.liveness.suspect();
  if (std::exchange(neighbour.suspect, suspect) == suspect || !reachable) {
    return;
  }
  if (suspect) {
    ++interface.traffic.suspicions;
    neighbour.flaps.went_down(now);
  } else {
    neighbour.flaps.came_up(now);
  }
  log_.write(Level::info, interface.name, "neighbour {} {}", neighbour.address.text(),
             std::string_view(suspect ? "does not answer probes" : "is no longer suspect"));
}

void Links::update_cost(Neighbour& neighbour, Time now) {
  const Interface& interface = interfaces_[neighbour.interface];
  if (!interface.settings.unicast_quality) {
    neighbour.quality = {};
  }
  Metric cost = neighbour.measured_cost(interface, now);
  const bool was_suspect = neighbour.suspect;
  update_suspicion(neighbour, cost.finite(), now);
  if (cost.finite() != neighbour.cost.finite() || neighbour.suspect != was_suspect) {
    ++revision_;
  }
  if (cost.finite() != neighbour.cost.finite()) {
    log_.write(Level::info, interface.name, "neighbour {} is {}", neighbour.address.text(),
               cost.finite() ? "reachable" : "unreachable");
    if (cost.finite()) {
      neighbour.flaps.came_up(now);
    } else if (!was_suspect) {
      neighbour.flaps.went_down(now);
    }
  }
  if (interface.leaving || interface.flaps.suspect(now) || neighbour.flaps.suspect(now)) {
    cost = cost + FlapDamper::kPenalty;
  }
  neighbour.usual_cost = cost;
  cost = neighbour.metric_through(Metric{0});
  if (cost != neighbour.cost) {
    neighbour.cost = cost;
    affected_.merge(neighbour.destinations);
  }
}

void Links::review(Neighbour& neighbour, Time now) {
  Interface& interface = interfaces_[neighbour.interface];
  neighbour.reviewed = now;
  update_cost(neighbour, now);
  const bool hears = neighbour.rxcost(interface, now).finite();
  if (hears != neighbour.announced_rxcost.finite() && !interface.crowded()) {
    neighbour.wants_ihu = true;
    wake(interface, now);
  }
  const Time first_hello = neighbour.introduction.hello_overdue();
  timers_.wake_by(
      neighbour.id,
      std::min({first_hello > now ? first_hello : kNever, neighbour.multicast.deadline(),
                neighbour.unicast.deadline(), neighbour.ihu_expiry, neighbour.flaps.deadline(now),
                interface.flaps.deadline(now), neighbour.heard() ? kNever : neighbour.kept_until}));
}

void Links::review_all(Interface& interface, Time now) {
  for (const auto& [address, id] : interface.neighbours) {
    review(neighbours_[id], now);
  }
}

void Links::run_timers(Time now) {
  for (Slot id = timers_.pop_due(now); id != kNoSlot; id = timers_.pop_due(now)) {
    if (!has_neighbour(id)) {
      continue;
    }
    Neighbour& neighbour = neighbours_[id];
    neighbour.multicast.expire(now);
    neighbour.unicast.expire(now);
    neighbour.kept_until =
        std::max(neighbour.kept_until, neighbour.alive_until(interfaces_[neighbour.interface]));
    if (neighbour.ihu_expiry <= now) {
      neighbour.txcost = kInfinity;
      neighbour.ihu_expiry = kNever;
    }
    if (!neighbour.heard() && neighbour.kept_until <= now) {
      drop(neighbour);
    } else {
      review(neighbour, now);
    }
  }
}

void Links::void_routes(Neighbour& neighbour) {
  ++neighbour.epoch;
  affected_.merge(neighbour.destinations);
}

void Links::drop(Neighbour& neighbour) {
  interfaces_[neighbour.interface].neighbours.erase(neighbour.address);
  neighbour.gone = true;
  ++revision_;
  neighbour.cost = neighbour.usual_cost = kInfinity;
  void_routes(neighbour);
  collect(neighbour);
}

void Links::forget_route(Neighbour& neighbour, Slot destination) {
  neighbour.destinations.erase(destination);
  collect(neighbour);
}

void Links::collect(Neighbour& neighbour) {
  if (!neighbour.gone || !neighbour.destinations.empty()) {
    return;
  }
  Interface& interface = interfaces_[neighbour.interface];
  neighbours_.remove(neighbour.id);
  if (--interface.references == 0 && interface.removed) {
    interfaces_.remove(interface.id);
  }
}

void Links::greet(Interface& interface, Time now) {
  if (HelloSchedule& hellos = interface.hellos; now >= hellos.quiet_until) {
    const Duration delay = entropy_.jitter(jitter_bound(interface, Urgency::changed));
    hellos.extras_sent = 0;
    hellos.next_extra = std::min(hellos.next_extra, now + delay);
  }
  request_dump(interface, now);
}

void Links::request_dump(Interface& interface, Time now) {
  interface.outbox.dump_requested = true;
  wake(interface, now);
}

void Links::schedule_update(Interface& interface, Slot destination, Urgency urgency, Time now) {
  Outbox& outbox = interface.outbox;
  outbox[urgency].insert(destination);
  const bool urgent = urgency == Urgency::urgent;
  if (Time& due = urgent ? outbox.urgent_due : outbox.changed_due; due == kNever) {
    due = std::max(now + entropy_.jitter(jitter_bound(interface, urgency)),
                   outbox.last_triggered + (urgent ? kUrgentCoalescing : kCoalescing));
    wake(interface, due);
  }
}

}  // namespace shinar
