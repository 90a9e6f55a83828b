#include "tests/sim/mesh.h"

namespace shinar::sim {
namespace {

constexpr size_t kMaxTurnsWithoutSleep = 500;

}  // namespace

RouteKey key(std::string_view destination, std::string_view source) {
  const Prefix prefix = Prefix::parse(destination).value();
  return source.empty() ? RouteKey{prefix} : RouteKey{prefix, Prefix::parse(source).value()};
}

std::shared_ptr<const MacKey> mac_key(uint8_t fill, MacAlgorithm algorithm) {
  return std::make_shared<MacKey>(algorithm, SecretBytes(32, fill));
}

InterfaceSettings wireless() {
  return {.rxcost = {256},
          .link_quality = true,
          .split_horizon = false,
          .liveness_interval = limits::kWirelessLivenessInterval};
}

InterfaceSettings tunnel() {
  return {.split_horizon = false,
          .liveness_interval = limits::kTunnelLivenessInterval,
          .timestamps = true,
          .max_rtt_penalty = {96}};
}

Mesh::Mesh(size_t routers, uint32_t seed)
    : random_(seed),
      log_([this](Level /*level*/, std::string_view line) { log_lines.emplace_back(line); }),
      hosts_(routers) {
  log_.set_level(Level::warning);
  for (Host& host : hosts_) {
    host.settings.filters[FilterChain::redistribute].push_back({});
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

size_t Mesh::router_at(const Address& address) {
  return Reader(address.bytes().last(2)).u16() - size_t{1};
}

size_t Mesh::connect(const std::vector<size_t>& routers, const InterfaceSettings& settings,
                     const Medium& medium) {
  for (const size_t router : routers) {
    hosts_[router].links[links_.size()] = settings;
  }
  links_.push_back({routers, medium});
  return links_.size() - 1;
}

void Mesh::connect_randomly(size_t extra_links, InterfaceSettings settings, const Medium& medium) {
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

void Mesh::inject(size_t router, const Capture& packet, uint16_t port) {
  const Host& host = hosts_[router];
  if (!host.running()) {
    return;
  }
  notify(&MeshObserver::delivered, router, packet);
  const auto ifindex = static_cast<uint32_t>(packet.link + 1);
  if (host.stock) {
    host.stock->receive(ifindex, packet.source, packet.bytes);
  } else {
    host.router->receive({ifindex, packet.source, port, packet.destination, packet.bytes}, now_);
  }
  wake(router);
}

void Mesh::write_kernel(size_t router, RouteChange& change) {
  Host& host = hosts_[router];
  ++host.kernel_writes;
  change.error = host.kernel_error && change.after ? host.kernel_error(change) : 0;
  if (change.error == 0 && change.after && !change.before) {
    const auto other = host.kernel.find({change.destination, change.after->source});
    change.error =
        other != host.kernel.end() && other->second.same_place(*change.after) ? EEXIST : 0;
  }
  if (change.error != 0 && change.error != EEXIST) {
    return;
  }
  if (change.before) {
    const auto old = host.kernel.find({change.destination, change.before->source});
    if (old == host.kernel.end() || old->second != *change.before) {
      fault_ = fmt::format("router {} is wrong about {}", router, change.destination.text());
    } else {
      host.kernel.erase(old);
      notify(&MeshObserver::route_changed, router,
             RouteKey{change.destination, change.before->source});
    }
  }
  if (change.after && change.error == 0) {
    const RouteKey route{change.destination, change.after->source};
    host.kernel[route] = *change.after;
    notify(&MeshObserver::route_changed, router, route);
    // Only a changed route can close a loop, and the loop then passes through it.
    if (fault_.empty() && !allow_loops && loops(router, route)) {
      fault_ = fmt::format("loop for {} through router {} at {} s", route.text(), router,
                           to_seconds(now_.time_since_epoch()));
    }
  }
}

Time Mesh::turn_shinar(size_t router) {
  Router& core = *hosts_[router].router;
  log_.set_time(now_);
  // As in Daemon::route, whose time allows a few rounds.
  int rounds = 0;
  do {
    core.advance(now_);
    while (!core.fib().in_sync()) {
      auto changes = core.fib().take(256);
      for (RouteChange& change : changes) {
        write_kernel(router, change);
      }
      core.fib().commit(changes, now_);
    }
  } while (core.rib().next_deadline(now_) <= now_ && ++rounds < 3);
  core.transmit(sink(router), now_);
  return core.next_deadline(now_);
}

void Mesh::turn(size_t router) {
  if (!hosts_[router].running()) {
    return;
  }
  if (now_ < hosts_[router].stalled_until) {
    wakeups_.wake_by(static_cast<Slot>(router), hosts_[router].stalled_until);
    return;
  }
  const Time next = hosts_[router].stock ? hosts_[router].stock->advance() : turn_shinar(router);
  notify(&MeshObserver::turn_ended);
  size_t& busy = hosts_[router].turns_without_sleep;
  busy = next <= now_ ? busy + 1 : 0;
  if (busy == kMaxTurnsWithoutSleep) {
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
      if (const Time awake = hosts_[delivery.router].stalled_until; now_ < awake) {
        deliveries_.emplace(awake, delivery);
      } else {
        inject(delivery.router, *delivery.packet);
      }
    } else if (const Slot router = wakeups_.pop_due(now_); router != kNoSlot) {
      turn(router);
    } else {
      return;
    }
  }
}

std::optional<Duration> Mesh::run_until(const std::function<bool()>& done, Duration timeout,
                                        Duration step) {
  const Time start = now_;
  do {
    run_for(step);
    if (done()) {
      return now_ - start;
    }
  } while (now_ - start < timeout);
  return std::nullopt;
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
