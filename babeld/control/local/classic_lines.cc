#include "babeld/control/local/classic_lines.h"

#include <memory>
#include <set>

#include "babeld/control/local/slices.h"

namespace shinar {
namespace {

ObjectLine object(std::string identity, std::string_view rest) {
  const size_t size = identity.size();
  return {std::move(identity.append(rest)), size};
}

std::string interface_line(const Interface& interface) {
  const auto& link = interface.link;
  if (!link) {
    return fmt::format("interface {} up false", interface.name);
  }
  return fmt::format("interface {} up true ipv6 {}{}", interface.name,
                     link->link_local.front().text(),
                     link->ipv4 ? " ipv4 " + link->ipv4->text() : "");
}

std::string measures_text(const LinkMeasures& measures, bool always_rtt) {
  std::string text = fmt::format(
      "reach {:04x} ureach {:04x} rxcost {} txcost {}", classic_reach(measures.multicast_history),
      classic_reach(measures.unicast_history), measures.rxcost.value, measures.txcost.value);
  if (measures.rtt || always_rtt) {
    text += fmt::format(" rtt {} rttcost {}", classic_milliseconds(measures.rtt.value_or(0s)),
                        measures.rtt_penalty.value);
  }
  return text;
}

std::string neighbour_line(const Interface& interface, const Neighbour& neighbour) {
  return fmt::format("neighbour {:x} address {} if {} {} cost {}", neighbour.serial,
                     neighbour.address.text(), interface.name,
                     measures_text(measures_of(interface, neighbour), false), neighbour.cost.value);
}

ObjectLine xroute_line(const RouteKey& key, const Origin& origin) {
  return object(
      fmt::format("xroute {0}-{1} prefix {0} from {1}", key.destination.text(), key.source.text()),
      fmt::format(" metric {}", origin.metric.value));
}

// `after_via` is empty in babeld's own lines.
ObjectLine route_line(const Node& node, Slot slot, const Route& route,
                      std::string_view after_via = "") {
  const RouteKey key = node.table.key(node.table[slot]);
  const Neighbour& neighbour = node.links.neighbour(route.neighbour);
  return object(fmt::format("route {:x}{:08x} prefix {} from {}", neighbour.serial, slot,
                            key.destination.text(), key.source.text()),
                fmt::format(" installed {} id {} metric {} refmetric {} via {}{} if {}",
                            is_installed(route) ? "yes" : "no", route.router_id.text(),
                            route.metric.value().value, route.advertised.value,
                            neighbour.address.text(), after_via, node.interface_of(route).name));
}

void say(std::string_view verb, std::string_view line, std::string& out) {
  out.append(verb).append(" ").append(line).append("\n");
}

void dump_interface(const Interface& interface, std::string& out) {
  if (!interface.leaving) {
    say("add", interface_line(interface), out);
  }
}

void dump_neighbour(const Interface& interface, const Neighbour& neighbour, std::string& out) {
  if (!interface.leaving) {
    say("add", neighbour_line(interface, neighbour), out);
  }
}

void dump_xroute(const Node& node, const DestinationPart& part, std::string& out) {
  const Destination& destination = node.table[part.slot];
  if (const Origin* origin = node.table.best_origin(destination); origin != nullptr && part.first) {
    say("add", xroute_line(node.table.key(destination), *origin).text, out);
  }
}

void dump_routes(const Node& node, const DestinationPart& part, std::string& out) {
  for (const Route* route : part.routes) {
    if (is_listed(node, *route)) {
      say("add", route_line(node, part.slot, *route).text, out);
    }
  }
}

void dump_installed_routes(const Node& node, const DestinationPart& part, std::string& out) {
  const Destination& destination = node.table[part.slot];
  const Route* selected = node.table.selected(destination);
  if (selected == nullptr) {
    return;
  }
  // All next hops of a multipath route are in the table of the selected one.
  const uint32_t table = node.decide(FilterChain::install, destination, *selected)
                             .table.value_or(node.settings.export_table);
  for (const Route* route : part.routes) {
    if (is_installed(*route) && is_listed(node, *route)) {
      const std::string placement =
          fmt::format(" nexthop {} table {}", node.table.next_hops[route->next_hop].text(), table);
      say("add", route_line(node, part.slot, *route, placement).text, out);
    }
  }
}

// One walk over the table finds them all. A search of one neighbour's routes would be a step of
// any length.
Answer dump_routable_neighbours(const Node& node) {
  const auto serials = std::make_shared<std::set<uint32_t>>();
  const auto collect = [&node, serials](const DestinationPart& part, std::string& /*out*/) {
    for (const Route* route : part.routes) {
      if (is_installed(*route)) {
        serials->insert(node.links.neighbour(route->neighbour).serial);
      }
    }
  };
  const auto list = [serials](const Interface& interface, const Neighbour& neighbour,
                              std::string& out) {
    if (serials->contains(neighbour.serial)) {
      dump_neighbour(interface, neighbour, out);
    }
  };
  return one_after_another(
      {for_each_destination(node.table, collect), for_each_neighbour(node.links, list)});
}

void describe_neighbour(const Interface& interface, const Neighbour& neighbour, std::string& out) {
  out += fmt::format("Neighbour {} dev {} {}.\n", neighbour.address.text(), interface.name,
                     measures_text(measures_of(interface, neighbour), true));
}

void describe_destination(const Node& node, const DestinationPart& part, std::string& out) {
  const Destination& destination = node.table[part.slot];
  const RouteKey key = node.table.key(destination);
  const std::string name = key.destination.text() + " from " + key.source.text();
  if (const Origin* origin = node.table.best_origin(destination); origin != nullptr && part.first) {
    out += fmt::format("{} metric {} (exported)\n", name, origin->metric.value);
  }
  for (const Route* each : part.routes) {
    const Route& route = *each;
    const Neighbour& neighbour = node.links.neighbour(route.neighbour);
    const Time now = neighbour.reviewed;
    const Address& next_hop = node.table.next_hops[route.next_hop];
    const char* other = node.table.feasible(destination, route) ? " (feasible)" : "";
    out += fmt::format("{} metric {} ({}) refmetric {} id {} seqno {} age {} via {} neigh {}{}{}\n",
                       name, route.metric.value().value,
                       route.metric.smoothed(node.settings.smoothing_half_life, now).value,
                       route.advertised.value, route.router_id.text(), route.seqno.value,
                       age_in_seconds(route, now), node.interface_of(route).name,
                       neighbour.address.text(),
                       next_hop == neighbour.address ? "" : " nexthop " + next_hop.text(),
                       is_installed(route) ? " (installed)" : other);
  }
}

class ClassicFormat final : public MonitorFormat {
 public:
  std::string describe(const Interface& interface) const override {
    return interface_line(interface);
  }
  std::string describe(const Interface& interface, const Neighbour& neighbour) const override {
    return neighbour_line(interface, neighbour);
  }
  ObjectLine describe(const RouteKey& key, const Origin& origin) const override {
    return xroute_line(key, origin);
  }
  ObjectLine describe(const Node& node, Slot destination, const Route& route) const override {
    return route_line(node, destination, route);
  }
  void say(std::string_view verb, std::string_view description, std::string& out) const override {
    shinar::say(verb, description, out);
  }
};

}  // namespace

const MonitorFormat& classic_format() {
  static constexpr ClassicFormat kFormat;
  return kFormat;
}

std::string banner(const Node& node) {
  return fmt::format("BABEL 1.0\nversion {}\nhost {}\nmy-id {}\nok\n", kClassicVersion,
                     printable_host_name(), node.id.text());
}

Answer classic_dump(const Node& node) {
  return one_after_another(
      {for_each_interface(node.links, dump_interface),
       for_each_neighbour(node.links, dump_neighbour),
       for_each_destination(node.table, std::bind_front(dump_xroute, std::cref(node))),
       for_each_destination(node.table, std::bind_front(dump_routes, std::cref(node)))});
}

Answer dump_for(std::string_view request, const Node& node) {
  if (request == "dump") {
    return classic_dump(node);
  }
  if (request == "dump-interfaces") {
    return for_each_interface(node.links, dump_interface);
  }
  if (request == "dump-neighbors") {
    return for_each_neighbour(node.links, dump_neighbour);
  }
  if (request == "dump-routable-neighbors") {
    return dump_routable_neighbours(node);
  }
  if (request == "dump-installed-routes") {
    return for_each_destination(node.table,
                                std::bind_front(dump_installed_routes, std::cref(node)));
  }
  return nullptr;
}

Answer classic_tables(const Node& node) {
  return one_after_another(
      {answer_at_once(fmt::format("\nMy id {} seqno {}\n", node.id.text(), node.seqno.value)),
       for_each_neighbour(node.links, describe_neighbour),
       for_each_destination(node.table, std::bind_front(describe_destination, std::cref(node)))});
}

}  // namespace shinar
