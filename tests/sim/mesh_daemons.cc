// How the daemons of a mesh start and stop, and what their kernels tell them.
#include "tests/sim/mesh.h"

namespace shinar::sim {
namespace {

// As in Daemon::start_routing and Daemon::stop, with the default graceful-restart-time.
constexpr Duration kGracefulRestartTime = 60s;
constexpr Duration kMaxHandOverTime = 2s;

KernelRoute static_route(const RouteKey& route) {
  return {route.destination, 4, {.source = route.source}};
}

}  // namespace

void Mesh::update_link(size_t router, size_t link) {
  const auto ifindex = static_cast<uint32_t>(link + 1);
  std::optional<LinkState> state;
  if (links_[link].carrier || (links_[link].in_grace && hosts_[router].is_shinar())) {
    state = {ifindex, medium(link).mtu, {address_of(router)}};
    state->carrier = links_[link].carrier;
  }
  if (state && medium(link).ipv4) {
    Bytes bytes{172, 16};
    Writer(bytes).u16(router + 1);
    state->ipv4 = Address(Family::ipv4, bytes);
  }
  if (const Host& host = hosts_[router]; host.stock) {
    host.stock->set_link(ifindex, host.links.at(link), state);
  } else {
    host.router->links().set_link(interface(router, link), state, now_);
    host.router->links().set_without_carrier(interface(router, link), state ? 0 : ifindex);
  }
  wake(router);
}

void Mesh::reconfigure(size_t router) {
  const Host& host = hosts_[router];
  if (host.router) {
    host.router->configure(host.settings, now_);
  }
  for (const auto& [link, settings] : host.links) {
    if (host.router) {
      host.router->links().configure(interface(router, link), settings, now_);
    }
    update_link(router, link);
  }
}

void Mesh::boot_stock(size_t router) {
  Host& host = hosts_[router];
  const auto install = [this, router](const RouteKey& route,
                                      const std::optional<Forwarding>& forwarding) {
    if (forwarding) {
      hosts_[router].kernel[route] = *forwarding;
    } else {
      hosts_[router].kernel.erase(route);
    }
    notify(&MeshObserver::route_changed, router, route);
  };
  StockRouter::Host machine{id_of(router), now_, random_, sink(router), install};
  host.kernel.clear();
  host.stock = host.implementation == Implementation::bird
                   ? make_bird(std::move(machine))
                   : make_babeld(std::move(machine), host.implementation, host.seqno);
}

void Mesh::boot(size_t router) {
  Host& host = hosts_[router];
  host.powered = true;
  if (host.is_shinar()) {
    const auto fill = [this](std::span<uint8_t> bytes) {
      std::ranges::generate(bytes, [this] { return static_cast<uint8_t>(random_()); });
    };
    host.router = std::make_unique<Router>(id_of(router), host.seqno, fill, log_);
    if (has_sensors_) {
      host.router->use_sensors(sensors(router));
    }
    for (const auto& [link, settings] : host.links) {
      host.router->links().add_interface(fmt::format("if{}", link));
    }
  } else {
    boot_stock(router);
  }
  reconfigure(router);
  notify(&MeshObserver::daemon_started, router);
}

void Mesh::start(size_t router) {
  boot(router);
  hosts_[router].originated.insert(prefix_of(router));
  for (const RouteKey& route : hosts_[router].originated) {
    announce(router, route, true);
  }
}

void Mesh::start_all() {
  for (size_t router = 0; router < size(); ++router) {
    start(router);
  }
}

void Mesh::kill(size_t router) {
  Host& host = hosts_[router];
  host.seqno = (host.stock ? host.stock->seqno() : host.router->node().seqno).plus(1);
  host.router.reset();
  host.stock.reset();
}

void Mesh::crash(size_t router) {
  kill(router);
  hosts_[router].powered = false;
  hosts_[router].kernel.clear();
  hosts_[router].originated.clear();
}

void Mesh::stop(size_t router) {
  Host& host = hosts_[router];
  if (host.stock) {
    host.stock->shut_down();
    host.kernel.clear();
    kill(router);
    return;
  }
  host.router->prepare_hand_over(kGracefulRestartTime / 4, now_);
  wake(router);
  run_until([&] { return host.router->ready_to_hand_over(); }, kMaxHandOverTime);
  host.handover = host.router->hand_over(sink(router), kGracefulRestartTime / 4, now_);
  host.seqno = host.handover->seqno;
  host.router.reset();
}

void Mesh::restart(size_t router) {
  Host& host = hosts_[router];
  const auto handover = std::exchange(host.handover, std::nullopt);
  boot(router);
  if (handover) {
    host.router->resume(*handover, now_);
  }
  for (const RouteKey& route : host.originated) {
    announce(router, route, true);
  }
  const Time end = now_ + (handover ? kGracefulRestartTime : limits::kLeftoverLifetime);
  for (const auto& [route, forwarding] : host.kernel) {
    host.router->fib().adopt({route.destination, kBabelProtocol, forwarding}, end, now_);
  }
}

void Mesh::restart_keeping_routes(size_t router, Duration downtime) {
  stop(router);
  run_for(downtime);
  restart(router);
}

void Mesh::set_carrier(size_t link, bool up) {
  links_[link].carrier = up;
  links_[link].in_grace = false;
  update_hosts_on(link);
}

void Mesh::begin_carrier_grace(size_t link) {
  links_[link].carrier = false;
  links_[link].in_grace = true;
  update_hosts_on(link);
}

void Mesh::update_hosts_on(size_t link) {
  for (const size_t router : links_[link].routers) {
    if (hosts_[router].running()) {
      update_link(router, link);
    }
  }
}

void Mesh::announce(size_t router, const RouteKey& route, bool present) {
  const Host& host = hosts_[router];
  if (host.stock) {
    host.stock->set_local(route, present);
  } else if (host.router && present) {
    host.router->redistribution().route_added(static_route(route), false, now_);
  } else if (host.router) {
    host.router->redistribution().route_removed(static_route(route));
  }
  notify(&MeshObserver::route_changed, router, route);
  wake(router);
}

void Mesh::originate(size_t router, const RouteKey& route) {
  hosts_[router].originated.insert(route);
  announce(router, route, true);
}

void Mesh::withdraw(size_t router, const RouteKey& route) {
  hosts_[router].originated.erase(route);
  announce(router, route, false);
}

}  // namespace shinar::sim
