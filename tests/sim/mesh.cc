#include "tests/sim/mesh.h"

#include <queue>

namespace shinar::sim {
namespace {

constexpr int kNoPath = INT32_MAX;
constexpr size_t kMostTurnsWithoutSleep = 500;
constexpr size_t kHeaderBytes = 14 + 48;

size_t router_at(const Address& address) {
  return Reader(address.bytes().last(2)).u16() - size_t{1};
}

KernelRoute static_route(const RouteKey& route) {
  return {route.destination, 4, {.source = route.source}};
}

}  // namespace

RouteKey key(std::string_view destination, std::string_view source) {
  const Prefix prefix = Prefix::parse(destination).value();
  return source.empty() ? RouteKey{prefix} : RouteKey{prefix, Prefix::parse(source).value()};
}

std::shared_ptr<const MacKey> mac_key(uint8_t fill, MacAlgorithm algorithm) {
  return std::make_shared<MacKey>(algorithm, SecretBytes(32, fill));
}

InterfaceSettings wireless() {
  return {.rxcost = {256}, .link_quality = true, .split_horizon = false};
}

Mesh::Mesh(size_t routers, uint32_t seed)
    : random_(seed),
      log_([this](Level /*level*/, std::string_view line) { log_lines.emplace_back(line); }),
      hosts_(routers) {
  log_.set_level(Level::warning);
  for (Host& host : hosts_) {
    host.settings.filters[FilterChain::redistribute].emplace_back();
    // Close to the wrap, so that every test of seqnos also crosses it.
    host.seqno = {static_cast<uint16_t>(UINT16_MAX - random_() % 2)};
  }
}

RouteKey Mesh::prefix_of(size_t router) {
  return key(fmt::format("fd00:{:x}::1/128", router));
}

Address Mesh::address_of(size_t router) {
  Bytes bytes{0xfe, 0x80};
  bytes.resize(14);
  Writer(bytes).u16(router + 1);
  return {Family::ipv6, bytes};
}

RouterId Mesh::id_of(size_t router) {
  return {{2, 0, 0, 0, 0, 1, static_cast<uint8_t>(router >> 8), static_cast<uint8_t>(router)}};
}

size_t Mesh::connect(const std::vector<size_t>& routers, const InterfaceSettings& settings,
                     Medium medium) {
  for (const size_t router : routers) {
    hosts_[router].links[links_.size()] = settings;
  }
  links_.push_back({routers, medium});
  return links_.size() - 1;
}

void Mesh::connect_randomly(size_t extra_links, InterfaceSettings settings, Medium medium) {
  for (size_t count = 1; count < size() + extra_links; ++count) {
    const size_t near = count < size() ? count : 1 + random_() % (size() - 1);
    settings.rxcost = {static_cast<uint16_t>(32 + random_() % 200)};
    connect({near, random_() % near}, settings, medium);
  }
}

void Mesh::connect_grid(size_t side, const InterfaceSettings& settings) {
  for (size_t router = 0; router < size(); ++router) {
    if (router % side != 0) {
      connect({router - 1, router}, settings);
    }
    if (router >= side) {
      connect({router - side, router}, settings);
    }
  }
}

Interface& Mesh::interface(size_t router, size_t link) {
  const auto& all = this->router(router).links().interfaces();
  return **std::ranges::find(all, fmt::format("if{}", link), &Interface::name);
}

const Neighbour* Mesh::neighbour(size_t router, size_t link, size_t other) {
  return this->router(router).links().find_neighbour(interface(router, link), address_of(other));
}

void Mesh::update_link(size_t router, size_t link) {
  const LinkState state{static_cast<uint32_t>(link + 1), medium(link).mtu, {address_of(router)}};
  this->router(router).links().set_link(
      interface(router, link), links_[link].carrier ? std::optional(state) : std::nullopt, now_);
  wake(router);
}

void Mesh::reconfigure(size_t router) {
  this->router(router).configure(hosts_[router].settings, now_);
  for (const auto& [link, settings] : hosts_[router].links) {
    this->router(router).links().configure(interface(router, link), settings, now_);
    update_link(router, link);
  }
}

void Mesh::boot(size_t router) {
  Host& host = hosts_[router];
  const auto fill = [this](std::span<uint8_t> bytes) {
    std::ranges::generate(bytes, [this] { return static_cast<uint8_t>(random_()); });
  };
  host.router = std::make_unique<Router>(id_of(router), host.seqno, fill, log_);
  for (const auto& [link, settings] : host.links) {
    host.router->links().add_interface(fmt::format("if{}", link));
  }
  reconfigure(router);
}

void Mesh::start(size_t router) {
  boot(router);
  originate(router, prefix_of(router));
}

void Mesh::start_all() {
  for (size_t router = 0; router < size(); ++router) {
    start(router);
  }
}

void Mesh::crash(size_t router) {
  Host& host = hosts_[router];
  host.seqno = host.router->node().seqno.plus(1);
  host.router.reset();
  host.kernel.clear();
}

void Mesh::restart_keeping_routes(size_t router, Duration downtime) {
  Host& host = hosts_[router];
  const Handover handover = host.router->hand_over(sink(router), 15s, now_);
  host.seqno = handover.seqno;
  host.router.reset();
  run_for(downtime);
  start(router);
  host.router->resume(handover, now_);
  for (const auto& [route, forwarding] : host.kernel) {
    host.router->fib().adopt({route.destination, kBabelProtocol, forwarding}, now_ + 60s, now_);
  }
}

void Mesh::set_carrier(size_t link, bool up) {
  links_[link].carrier = up;
  for (const size_t router : links_[link].routers) {
    if (hosts_[router].router) {
      update_link(router, link);
    }
  }
}

void Mesh::originate(size_t router, const RouteKey& route) {
  this->router(router).redistribution().route_added(static_route(route), false, now_);
  wake(router);
}

void Mesh::withdraw(size_t router, const RouteKey& route) {
  this->router(router).redistribution().route_removed(static_route(route));
  wake(router);
}

void Mesh::inject(size_t router, const Capture& packet, uint16_t port) {
  if (hosts_[router].router) {
    this->router(router).receive({static_cast<uint32_t>(packet.link + 1), packet.source, port,
                                  packet.destination, packet.bytes},
                                 now_);
    wake(router);
  }
}

PacketSink Mesh::sink(size_t router) {
  return [this, router](const OutgoingPacket& packet) {
    const auto capture = std::make_shared<const Capture>(
        Capture{packet.ifindex - 1, router, packet.source, packet.destination,
                Bytes(packet.bytes.begin(), packet.bytes.end())});
    const Link& link = links_[capture->link];
    hosts_[router].sent_bytes += packet.bytes.size() + kHeaderBytes;
    if (packet.bytes.size() + 48 > link.medium.mtu) {
      fault_ = "a packet exceeds the MTU";
    }
    if (tap && !tap(*capture)) {
      return 0;
    }
    for (const size_t other : link.routers) {
      const bool addressed =
          packet.destination.is_v6_multicast() || packet.destination == address_of(other);
      if (other != router && addressed && !std::bernoulli_distribution(link.medium.loss)(random_)) {
        const Duration jitter(random_() % static_cast<uint64_t>(link.medium.jitter.count() + 1));
        deliveries_.emplace(now_ + link.medium.delay + jitter, Delivery{other, capture});
      }
    }
    return 0;
  };
}

void Mesh::write_kernel(size_t router, RouteChange& change) {
  Host& host = hosts_[router];
  ++host.kernel_writes;
  change.error = host.kernel_error && change.after ? host.kernel_error(change) : 0;
  if (change.error != 0 && change.error != EEXIST) {
    return;
  }
  if (change.before) {
    const auto old = host.kernel.find({change.destination, change.before->source});
    if (old == host.kernel.end() || old->second != *change.before) {
      fault_ = fmt::format("router {} is wrong about {}", router, change.destination.text());
    } else {
      host.kernel.erase(old);
    }
  }
  if (change.after && change.error == 0) {
    const RouteKey route{change.destination, change.after->source};
    host.kernel[route] = *change.after;
    // Only a changed route can close a loop, and the loop then passes through it.
    if (fault_.empty() && loops(router, route)) {
      fault_ = fmt::format("loop for {} through router {} at {} s", route.text(), router,
                           to_seconds(now_.time_since_epoch()));
    }
  }
}

void Mesh::turn(size_t router) {
  if (!hosts_[router].router) {
    return;
  }
  Router& core = *hosts_[router].router;
  log_.set_time(now_);
  core.advance(now_);
  while (!core.fib().in_sync()) {
    auto changes = core.fib().take(256);
    for (RouteChange& change : changes) {
      write_kernel(router, change);
    }
    core.fib().commit(changes, now_);
  }
  core.transmit(sink(router), now_);
  const Time next = core.next_deadline(now_);
  size_t& busy = hosts_[router].turns_without_sleep;
  busy = next <= now_ ? busy + 1 : 0;
  if (busy == kMostTurnsWithoutSleep) {
    fault_ = fmt::format("router {} spins", router);
  }
  wakeups_.wake_by(static_cast<Slot>(router), std::max(next, now_ + 10us));
}

void Mesh::run_for(Duration duration) {
  const Time end = now_ + duration;
  while (true) {
    const Time arrival = deliveries_.empty() ? kNever : deliveries_.begin()->first;
    now_ = std::min({arrival, wakeups_.next(), end});
    if (arrival == now_) {
      const Delivery delivery = deliveries_.extract(deliveries_.begin()).mapped();
      inject(delivery.router, *delivery.packet);
    } else if (const Slot router = wakeups_.pop_due(now_); router != kNoSlot) {
      turn(router);
    } else {
      return;
    }
  }
}

std::optional<Duration> Mesh::run_until(const std::function<bool()>& done, Duration patience,
                                        Duration step) {
  const Time start = now_;
  do {
    run_for(step);
    if (done()) {
      return now_ - start;
    }
  } while (now_ - start < patience);
  return std::nullopt;
}

std::vector<size_t> Mesh::next_routers(size_t router, const RouteKey& route) const {
  std::vector<size_t> result;
  const auto& kernel = hosts_[router].kernel;
  if (const auto found = kernel.find(route); found != kernel.end()) {
    for (const NextHop& hop : found->second.next_hops) {
      if (const size_t next = router_at(*hop.gateway); next < size()) {
        result.push_back(next);
      }
    }
  }
  return result;
}

bool Mesh::loops(size_t start, const RouteKey& route) const {
  std::vector<bool> seen(size());
  std::vector<size_t> pending{start};
  while (!pending.empty()) {
    const size_t router = pending.back();
    pending.pop_back();
    for (const size_t next : next_routers(router, route)) {
      if (next == start) {
        return true;
      }
      if (!seen[next]) {
        seen[next] = true;
        pending.push_back(next);
      }
    }
  }
  return false;
}

bool Mesh::reaches(size_t from, size_t to) const {
  const RouteKey route = prefix_of(to);
  for (size_t hops = 0; hops < size() && from != to; ++hops) {
    const auto found = hosts_[from].kernel.find(route);
    if (found == hosts_[from].kernel.end() || found->second.unreachable ||
        !usable(found->second.next_hops.front().ifindex - 1)) {
      return false;
    }
    from = router_at(*found->second.next_hops.front().gateway);
  }
  return from == to;
}

bool Mesh::fully_connected() const {
  return std::ranges::all_of(hosts_, [&](const Host& host) {
    return static_cast<size_t>(std::ranges::count_if(host.kernel, [](const auto& entry) {
             return !entry.second.unreachable;
           })) >= size() - 1;
  });
}

std::vector<int> Mesh::distances_to(size_t target) const {
  std::vector<int> distance(size(), kNoPath);
  std::priority_queue<std::pair<int, size_t>> frontier;
  frontier.emplace(0, target);
  while (!frontier.empty()) {
    const auto [negated, router] = frontier.top();
    frontier.pop();
    if (distance[router] != kNoPath || !hosts_[router].router) {
      continue;
    }
    distance[router] = -negated;
    for (const auto& [link, settings] : hosts_[router].links) {
      for (const size_t other : usable(link) ? links_[link].routers : std::vector<size_t>()) {
        frontier.emplace(negated - settings.rxcost.value, other);
      }
    }
  }
  return distance;
}

std::string Mesh::first_detour() const {
  for (size_t target = 0; target < size(); ++target) {
    const std::vector<int> distance = distances_to(target);
    const RouteKey route = prefix_of(target);
    for (size_t router = 0; router < size(); ++router) {
      const auto found = hosts_[router].kernel.find(route);
      const bool routed = found != hosts_[router].kernel.end();
      if (routed != (router != target && distance[router] != kNoPath) ||
          (routed && found->second.unreachable)) {
        return fmt::format("router {} {} a route to {}", router, routed ? "has" : "lacks", target);
      }
      for (const NextHop& hop : routed ? found->second.next_hops : std::vector<NextHop>()) {
        const size_t next = router_at(*hop.gateway);
        const int cost = hosts_[next].links.at(hop.ifindex - 1).rxcost.value;
        if (!usable(hop.ifindex - 1) || distance[next] != distance[router] - cost) {
          return fmt::format("router {} takes a detour to {} through {}", router, target, next);
        }
      }
    }
  }
  return "";
}

uint64_t Mesh::sent_bytes() const {
  uint64_t sum = 0;
  for (const Host& host : hosts_) {
    sum += host.sent_bytes;
  }
  return sum;
}

uint64_t Mesh::kernel_writes() const {
  uint64_t sum = 0;
  for (const Host& host : hosts_) {
    sum += host.kernel_writes;
  }
  return sum;
}

}  // namespace shinar::sim
