#include "babeld/control/local/reports.h"

#include "babeld/control/local/slices.h"

namespace shinar {
namespace {

JsonObject refusals_of(const RefusalCounts& refusals) {
  JsonObject object;
  for (size_t cause = 0; cause < kRefusalNames.size(); ++cause) {
    object.add(kRefusalNames[cause], refusals.counts[cause]);
  }
  return object;
}

std::string_view authentication_mode(const InterfaceSettings& settings) {
  if (settings.keys.empty()) {
    return "off";
  }
  return settings.accept_bad_signatures ? "permissive" : "required";
}

std::string_view mac_state(const InterfaceSettings& settings, const ReplayGuard& guard, Time now) {
  if (settings.keys.empty()) {
    return "off";
  }
  if (guard.authenticated(now)) {
    return "authenticated";
  }
  return guard.challenging(now) ? "challenging" : "unauthenticated";
}

std::optional<std::string> text_of(const std::optional<Address>& address) {
  return address ? std::optional(address->text()) : std::nullopt;
}

JsonObject interface_report(const Interface& interface, const std::string& trouble) {
  const InterfaceSettings& settings = interface.settings;
  const auto& link = interface.link;
  const TrafficCounts& traffic = interface.traffic;
  return JsonObject()
      .add("name", interface.name)
      .add("up", link.has_value())
      .add("trouble", trouble.empty() ? std::nullopt : std::optional(trouble))
      .add("ipv6", text_of(link ? std::optional(link->link_local.front()) : std::nullopt))
      .add("ipv4", text_of(link ? link->ipv4 : std::nullopt))
      .add("mtu", link ? std::optional(link->mtu) : std::nullopt)
      .add("link_quality", settings.link_quality)
      .add("split_horizon", settings.split_horizon)
      .add("timestamps", settings.timestamps)
      .add("rxcost", settings.rxcost.value)
      .add("hello_interval", to_seconds(settings.hello_interval))
      .add("update_interval", to_seconds(settings.update_interval))
      .add("liveness_interval", to_seconds(settings.liveness_interval))
      .add("unicast_quality", settings.unicast_quality)
      .add("mac", authentication_mode(settings))
      .add("keys", settings.keys.size())
      .add("neighbours", interface.neighbours.size())
      .add("packets_received", traffic.packets_received)
      .add("bytes_received", traffic.bytes_received)
      .add("packets_sent", traffic.packets_sent)
      .add("bytes_sent", traffic.bytes_sent)
      .add("send_errors", traffic.send_errors)
      .add("retransmissions", traffic.retransmissions)
      .add("probes", traffic.probes)
      .add("suspicions", traffic.suspicions)
      .add("refused", refusals_of(interface.refusals));
}

JsonObject neighbour_report(const RouterNames& names, const Interface& interface,
                            const Neighbour& neighbour, Time now) {
  const auto router = names.neighbour(interface.name, neighbour.address);
  const auto rtt = neighbour.rtt.rtt(now);
  const uint32_t throughput = neighbour.quality.kbit_per_second();
  return JsonObject()
      .add("address", neighbour.address.text())
      .add("interface", interface.name)
      .add("router_id", router ? std::optional(router->text()) : std::nullopt)
      .add("router_name", names.name_of(router))
      .add("reachable", neighbour.cost.finite())
      .add("history", fmt::format("{:016b}", neighbour.multicast.bits()))
      .add("rxcost", neighbour.rxcost(interface, now).value)
      .add("txcost", neighbour.txcost.value)
      .add("cost", neighbour.cost.value)
      .add("damped", interface.flaps.suspect(now) || neighbour.flaps.suspect(now))
      .add("suspect", neighbour.suspect)
      .add("unicast_loss", neighbour.quality.loss())
      .add("throughput_kbps", throughput > 0 ? std::optional(throughput) : std::nullopt)
      .add("rtt_ms", rtt ? std::optional(static_cast<double>(rtt->count()) / 1000) : std::nullopt)
      .add("routes", neighbour.destinations.size())
      .add("mac", mac_state(interface.settings, neighbour.guard, now))
      .add("refused", refusals_of(neighbour.refusals));
}

void describe_routes(const Node& node, const std::optional<RouterId>& origin_wanted,
                     const DestinationPart& part, std::string& out) {
  const Destination& destination = node.table[part.slot];
  const RouteKey key = node.table.key(destination);
  const auto row = [&](const RouterId& id, Seqno seqno, Metric metric, bool selected) {
    return JsonObject()
        .add("prefix", key.destination.text())
        .add("from", key.source.text())
        .add("router_id", id.text())
        .add("router_name", node.names.name_of(id))
        .add("seqno", seqno.value)
        .add("metric", metric.value)
        .add("selected", selected);
  };
  if (const Origin* origin = node.table.best_origin(destination);
      origin != nullptr && part.first && origin_wanted.value_or(node.id) == node.id) {
    out += row(node.id, node.seqno, origin->metric, node.table.selected(destination) == nullptr)
               .add("local", true)
               .text() +
           "\n";
  }
  for (const Route* each : part.routes) {
    const Route& route = *each;
    if (origin_wanted && route.router_id != origin_wanted) {
      continue;
    }
    const bool used = route.selected || route.parallel;
    const Address& via = node.links.neighbour(route.neighbour).address;
    const std::string& interface = node.interface_of(route).name;
    out += row(route.router_id, route.seqno, route.metric.value(), used)
               .add("local", false)
               .add("installed", used && destination.installed != kNoSlot)
               .add("feasible", node.table.feasible(destination, route))
               .add("refmetric", route.advertised.value)
               .add("via", via.text())
               .add("via_name", node.names.name_of(node.names.neighbour(interface, via)))
               .add("next_hop", node.table.next_hops[route.next_hop].text())
               .add("interface", interface)
               .text() +
           "\n";
  }
}

}  // namespace

JsonObject status_report(const Router& router) {
  const Node& node = router.node();
  size_t up = 0;
  size_t neighbours = 0;
  size_t reachable = 0;
  for (const Interface* interface : node.links.interfaces()) {
    if (interface->speaks()) {
      ++up;
    }
    neighbours += interface->neighbours.size();
    for (const auto& [address, id] : interface->neighbours) {
      if (node.links.neighbour(id).cost.finite()) {
        ++reachable;
      }
    }
  }
  return JsonObject()
      .add("version", std::string_view(SHINAR_VERSION))
      .add("router_id", node.id.text())
      .add("router_name", node.names.name_of(node.id))
      .add("seqno", node.seqno.value)
      .add("interfaces", node.links.interfaces().size())
      .add("interfaces_up", up)
      .add("neighbours", neighbours)
      .add("neighbours_reachable", reachable)
      .add("prefixes", node.table.size())
      .add("routes", node.table.routes.size())
      .add("local_routes", node.table.origins.size())
      .add("installed_routes", router.fib().installed_count())
      .add("uninstallable_routes", router.rib().refused_count())
      .add("pending_requests", router.rib().requests().size())
      .add("table_overflows", node.refusals[Refusal::route_limit])
      .add("kernel_writes", router.fib().writes())
      .add("kernel_errors", router.fib().errors())
      .add("kernel_repairs", router.fib().repairs());
}

Answer interfaces_report(const Node& node, InterfaceTrouble trouble) {
  return for_each_interface(
      node.links, [trouble = std::move(trouble)](const Interface& interface, std::string& out) {
        if (!interface.leaving) {
          out += interface_report(interface, trouble(interface.name)).text() + "\n";
        }
      });
}

Answer neighbours_report(const Node& node) {
  return for_each_neighbour(node.links, [&node](const Interface& interface,
                                                const Neighbour& neighbour, std::string& out) {
    out += neighbour_report(node.names, interface, neighbour, monotonic_now()).text() + "\n";
  });
}

Answer routes_report(const Node& node, const std::optional<Prefix>& within,
                     const std::optional<RouterId>& origin) {
  const auto wanted = [within](const Prefix& prefix) {
    return !within || within->contains(prefix) ||
           (*within == Prefix::host(within->address()) && prefix.contains(*within));
  };
  return for_each_destination(node.table, std::bind_front(describe_routes, std::cref(node), origin),
                              wanted);
}

}  // namespace shinar
