#include "tests/sim/random_faults.h"

namespace shinar::sim {
namespace {

// A graceful stop promises a Hello within 15 s.
constexpr Duration kMaxGap = 14s;

bool is_crowd(uint32_t seed) {
  return seed % 100 == 0;
}

}  // namespace

std::vector<RouteKey> RandomFaults::shared_prefixes() {
  return {key("::/0"), key("fd00::/16"), key("fd00:ff::/64"), key("10.0.0.0/8"),
          key("10.1.0.0/16")};
}

RandomFaults::RandomFaults(uint32_t seed)
    : mesh_(is_crowd(seed) ? 63 : 3 + seed % 7, seed),
      hello_interval_(pick(3) == 0 && !is_crowd(seed) ? 1s : 4s) {
  // One mesh in four has no stock router, and router 0 never is one.
  const size_t stock_in_eight = pick(4) == 0 ? 0 : is_crowd(seed) ? 1 : 2 + pick(3);
  std::string line = fmt::format("seed {}, Hellos every {} s:", seed, to_seconds(hello_interval_));
  for (size_t router = 0; router < mesh_.size(); ++router) {
    Mesh::Host& host = mesh_.host(router);
    const size_t choice = router > 0 && pick(8) < stock_in_eight ? 1 + pick(3) : 0;
    host.implementation = static_cast<Implementation>(choice);
    // BIRD takes a seqno that wraps for an old one, whoever sends it.
    host.seqno = stock_in_eight > 0 ? Seqno{static_cast<uint16_t>(pick(60'000))} : host.seqno;
    line += fmt::format(" {}={}", router, name_of(host.implementation));
  }
  tell(line);
  if (is_crowd(seed)) {
    build_crowd();
  } else {
    build();
  }
  for (const RouteKey& route : shared_prefixes()) {
    for (size_t origins = 1 + pick(3); origins > 0; --origins) {
      const size_t router = pick(mesh_.size());
      tell(fmt::format("{} originates {}", router, route.text()));
      mesh_.originate(router, route);
    }
  }
}

void RandomFaults::tell(const std::string& line) {
  story_ += fmt::format("{:9.3f} {}\n", to_seconds(mesh_.now().time_since_epoch()), line);
  trace_.note(line);
}

Duration RandomFaults::pick_time(Duration bound) {
  return Duration(static_cast<int64_t>(pick(static_cast<size_t>(bound.count()))));
}

std::optional<size_t> RandomFaults::pick_running(bool only_shinar) {
  const size_t first = pick(mesh_.size());
  for (size_t offset = 0; offset < mesh_.size(); ++offset) {
    const size_t router = (first + offset) % mesh_.size();
    if (mesh_.host(router).router || (mesh_.host(router).stock && !only_shinar)) {
      return router;
    }
  }
  return std::nullopt;
}

void RandomFaults::add_link(const std::vector<size_t>& routers, InterfaceSettings settings) {
  settings.hello_interval = hello_interval_;
  settings.update_interval = hello_interval_ * 4;
  settings.rxcost = {static_cast<uint16_t>(pick(2) == 0 ? 96 : 32 + pick(400))};
  // Stock routers forward requests by unicast only, and challenges need it too.
  const bool only_shinar =
      std::ranges::all_of(routers, [&](size_t router) { return mesh_.host(router).is_shinar(); });
  const bool unicast = !only_shinar || pick(4) > 0;
  if (only_shinar && unicast && pick(3) == 0) {
    settings.keys = {mac_key(1)};
  }
  const size_t link = mesh_.connect(routers, settings, {.unicast = unicast, .ipv4 = true});
  std::string line =
      fmt::format("if{} of cost {}{}{}{} joins", link, settings.rxcost.value,
                  settings.split_horizon ? ", split horizon" : "",
                  unicast ? "" : ", multicast only", settings.keys.empty() ? "" : ", keys");
  for (const size_t router : routers) {
    line += fmt::format(" {}", router);
  }
  tell(line);
}

// A tree, a few more links, and in half of the meshes a link that several routers share.
void RandomFaults::build() {
  const size_t size = mesh_.size();
  for (size_t count = 1, links = size + pick(size); count < links; ++count) {
    const size_t near = count < size ? count : 1 + pick(size - 1);
    // Compilers differ in the order in which they evaluate arguments, and a seed must not.
    const bool split_horizon = pick(2) == 0;
    add_link({near, pick(near)}, {.split_horizon = split_horizon});
  }
  if (pick(2) == 0) {
    const size_t count = 3 + pick(size - 2);
    std::vector<size_t> routers;
    for (size_t router = pick(size); routers.size() < count; ++router) {
      routers.push_back(router % size);
    }
    add_link(routers, {.split_horizon = pick(2) == 0});
  }
}

// 61 routers on a tunnel, whose IHUs do not fit in one packet, and two behind them.
void RandomFaults::build_crowd() {
  std::vector<size_t> routers;
  while (routers.size() < 61) {
    routers.push_back(routers.size());
  }
  InterfaceSettings settings = tunnel();
  settings.split_horizon = true;  // or each router would hold 3,600 routes
  add_link(routers, settings);
  add_link({61, pick(61)}, {});
  add_link({62, pick(61)}, {});
  add_link({61, 62}, {});
}

void RandomFaults::restart_gracefully() {
  if (const auto router = pick_running(true)) {
    tell(fmt::format("{} stops gracefully", *router));
    mesh_.restart_keeping_routes(*router, pick_time(kMaxGap));
    tell(fmt::format("{} restarts", *router));
  }
}

Upset RandomFaults::change_prefix(std::optional<size_t> router) {
  if (!router || !mesh_.host(*router).powered) {
    return Upset::signalled;
  }
  const auto shared = shared_prefixes();
  const RouteKey route = pick(3) == 0 ? Mesh::prefix_of(*router) : shared[pick(shared.size())];
  const bool present = mesh_.host(*router).originated.contains(route);
  tell(fmt::format("{} {} {}", *router, present ? "withdraws" : "originates", route.text()));
  if (present) {
    mesh_.withdraw(*router, route);
  } else {
    mesh_.originate(*router, route);
  }
  return Upset::signalled;
}

Upset RandomFaults::change_carrier(size_t link) {
  const bool up = !mesh_.usable(link);
  tell(fmt::format("if{} {} its carrier", link, up ? "has" : "loses"));
  const bool was_silent = std::exchange(mesh_.medium(link).loss, 0) > 0;
  mesh_.set_carrier(link, up);
  return was_silent ? Upset::lossy : Upset::signalled;
}

// The daemon keeps an interface for 2 s after it has lost its carrier.
Upset RandomFaults::blink_carrier(size_t link) {
  if (mesh_.usable(link)) {
    tell(fmt::format("if{} loses its carrier, with grace", link));
    mesh_.begin_carrier_grace(link);
    change_prefix(pick_running(false));
    mesh_.run_for(pick_time(2s));
    const bool up = pick(2) == 0;
    tell(fmt::format("if{} {}", link, up ? "has its carrier" : "stays down"));
    mesh_.set_carrier(link, up);
  }
  return Upset::signalled;
}

Upset RandomFaults::change_silence(size_t link) {
  if (!mesh_.usable(link)) {
    return change_carrier(link);
  }
  tell(fmt::format("if{} falls silent", link));
  mesh_.medium(link).loss = 1;
  return Upset::silent;
}

Upset RandomFaults::change_power(size_t router) {
  Mesh::Host& host = mesh_.host(router);
  // BIRD would come back with seqno 1, and be ignored for as long as it takes to count up.
  if (host.implementation == Implementation::bird || host.powered != host.running()) {
    return Upset::signalled;
  }
  tell(fmt::format("{} is switched {}", router, host.powered ? "off" : "on"));
  if (host.powered) {
    mesh_.crash(router);
  } else {
    mesh_.start(router);
  }
  return Upset::silent;
}

Upset RandomFaults::change_cost() {
  if (const auto router = pick_running(false)) {
    auto& links = mesh_.host(*router).links;
    auto& [link, settings] = *std::next(links.begin(), static_cast<ptrdiff_t>(pick(links.size())));
    settings.rxcost = {static_cast<uint16_t>(1 + pick(900))};
    tell(fmt::format("{} gives if{} a cost of {}", *router, link, settings.rxcost.value));
    mesh_.reconfigure(*router);
  }
  return Upset::signalled;
}

// As when an install rule for one interface names a pref-src that the router does not have.
Upset RandomFaults::change_refusal() {
  const auto router = pick_running(true);
  if (!router) {
    return Upset::signalled;
  }
  Mesh::Host& host = mesh_.host(*router);
  if (host.kernel_error) {
    tell(fmt::format("the kernel of {} takes every route", *router));
    host.kernel_error = nullptr;
    host.router->rib().retry_refused();  // the address has come
    mesh_.reconfigure(*router);
    return Upset::signalled;
  }
  const size_t link =
      std::next(host.links.begin(), static_cast<ptrdiff_t>(pick(host.links.size())))->first;
  tell(fmt::format("the kernel of {} refuses routes on if{}", *router, link));
  host.kernel_error = [link](const RouteChange& change) {
    const auto& hops = change.after->next_hops;
    return !hops.empty() && hops.front().ifindex == link + 1 ? EINVAL : 0;
  };
  if (mesh_.usable(link)) {
    mesh_.set_carrier(link, false);  // which takes out the routes that it has
    mesh_.run_for(100ms);
    mesh_.set_carrier(link, true);
  }
  return Upset::signalled;
}

Upset RandomFaults::lose_packets(size_t link) {
  if (mesh_.usable(link)) {
    mesh_.medium(link).loss = pick(2) == 0 ? 0.3 : 0.9;
    tell(fmt::format("if{} loses {} of its packets", link, mesh_.medium(link).loss));
    change_prefix(pick_running(false));
    mesh_.run_for(pick_time(hello_interval_ * 5));
    mesh_.medium(link).loss = 0;
    tell(fmt::format("if{} loses no more", link));
  }
  return Upset::lossy;
}

Upset RandomFaults::restart_with_changes() {
  const auto router = pick_running(true);
  if (!router) {
    return Upset::signalled;
  }
  tell(fmt::format("{} stops gracefully", *router));
  mesh_.stop(*router);
  mesh_.run_for(pick_time(kMaxGap / 2));
  for (size_t changes = 1 + pick(3); changes > 0; --changes) {
    const size_t link = pick(mesh_.link_count());
    if (pick(4) == 0 && mesh_.usable(link)) {
      change_carrier(link);
    } else {
      change_prefix(pick(3) == 0 ? router : pick_running(false));
    }
  }
  mesh_.run_for(pick_time(pick(2) == 0 ? 500ms : kMaxGap / 2));
  tell(fmt::format("{} restarts", *router));
  mesh_.restart(*router);
  return Upset::restart;
}

Upset RandomFaults::restart_at_once() {
  const auto router = pick_running(false);
  if (!router || mesh_.host(*router).implementation == Implementation::bird) {
    return Upset::signalled;
  }
  tell(fmt::format("{} is ended and restarted", *router));
  if (mesh_.host(*router).is_shinar()) {
    mesh_.kill(*router);
  } else {
    mesh_.stop(*router);
  }
  mesh_.run_for(pick_time(500ms));
  mesh_.restart(*router);
  return Upset::restart;
}

Upset RandomFaults::one_fault() {
  // What is broken is repaired as often as something else breaks, so that the mesh stays whole.
  size_t link = pick(mesh_.link_count());
  size_t router = pick(mesh_.size());
  for (size_t each = 0; each < mesh_.link_count(); ++each) {
    link = !mesh_.usable(each) && pick(2) == 0 ? each : link;
  }
  for (size_t each = 0; each < mesh_.size(); ++each) {
    router = !mesh_.host(each).powered ? each : router;
  }
  switch (pick(13)) {
    case 0:
    case 1:
      return change_carrier(link);
    case 2:
      return change_silence(link);
    case 3:
    case 4:
      return change_power(router);
    case 5:
      return change_prefix(pick_running(false));
    case 6:
      return change_cost();
    case 7:
      return change_refusal();
    case 8:
      return lose_packets(link);
    case 9:
      return restart_at_once();
    case 10:
      return blink_carrier(link);
    default:
      return restart_with_changes();
  }
}

Upset RandomFaults::disturb() {
  Upset upset = one_fault();
  while (pick(4) == 0) {
    mesh_.run_for(pick_time(hello_interval_));
    one_fault();
    upset = Upset::lossy;  // a router that is away, or a link that is silent, loses packets too
  }
  return upset;
}

}  // namespace shinar::sim
