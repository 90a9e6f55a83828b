#include "babeld/daemon/local/classic_lines.h"

#include <unistd.h>

#include "base/text.h"

namespace shinar {
namespace {

ObjectLine object(std::string identity, std::string_view rest) {
  const size_t size = identity.size();
  return {std::move(identity.append(rest)), size};
}

// babeld keeps the newest Hello in the top bit.
unsigned reach(const HelloHistory& history) {
  unsigned reversed = 0;
  for (unsigned bit = 0; bit < 16; ++bit) {
    reversed |= (unsigned{history.bits()} >> bit & 1) << (15 - bit);
  }
  return reversed;
}

std::string milliseconds(Duration duration) {
  return fmt::format("{}.{:03}", duration.count() / 1000, duration.count() % 1000);
}

ObjectLine interface_line(const Interface& interface) {
  const auto& link = interface.link;
  return object("interface " + interface.name,
                !link ? " up false"
                      : fmt::format(" up true ipv6 {}{}", link->link_local.front().text(),
                                    link->ipv4 ? " ipv4 " + link->ipv4->text() : ""));
}

std::string link_measures(const Interface& interface, const Neighbour& neighbour, bool always_rtt) {
  const Time now = neighbour.reviewed;
  std::string text = fmt::format("reach {:04x} ureach {:04x} rxcost {} txcost {}",
                                 reach(neighbour.multicast), reach(neighbour.unicast),
                                 neighbour.rxcost(interface, now).value, neighbour.txcost.value);
  if (const auto rtt = neighbour.rtt.rtt(now); rtt || always_rtt) {
    text += fmt::format(" rtt {} rttcost {}", milliseconds(rtt.value_or(0s)),
                        neighbour.rtt.penalty(interface.settings, now).value);
  }
  return text;
}

ObjectLines link_lines(const Node& node) {
  ObjectLines interfaces;
  ObjectLines neighbours;
  for (const Interface* interface : node.links.interfaces()) {
    if (interface->leaving) {
      continue;
    }
    interfaces.push_back(interface_line(*interface));
    for (const auto& [address, id] : interface->neighbours) {
      const Neighbour& neighbour = node.links.neighbour(id);
      neighbours.push_back(
          object(fmt::format("neighbour {:x}", neighbour.serial),
                 fmt::format(" address {} if {} {} cost {}", address.text(), interface->name,
                             link_measures(*interface, neighbour, false), neighbour.cost.value)));
    }
  }
  interfaces.insert(interfaces.end(), neighbours.begin(), neighbours.end());
  return interfaces;
}

void add_xroute_line(const Node& node, Slot slot, ObjectLines& lines) {
  if (const Origin* origin = node.table.best_origin(node.table[slot])) {
    const RouteKey key = node.table.key(node.table[slot]);
    lines.push_back(object(fmt::format("xroute {0}-{1} prefix {0} from {1}", key.destination.text(),
                                       key.source.text()),
                           fmt::format(" metric {}", origin->metric.value)));
  }
}

void add_route_lines(const Node& node, Slot slot, ObjectLines& lines) {
  const RouteKey key = node.table.key(node.table[slot]);
  for (const Route& route : node.table.routes_of(node.table[slot])) {
    const Neighbour& neighbour = node.links.neighbour(route.neighbour);
    const Interface& interface = node.interface_of(route);
    if (neighbour.gone || interface.leaving) {
      continue;
    }
    lines.push_back(
        object(fmt::format("route {:x}{:08x} prefix {} from {}", neighbour.serial, slot,
                           key.destination.text(), key.source.text()),
               fmt::format(" installed {} id {} metric {} refmetric {} via {} if {}",
                           route.selected || route.parallel ? "yes" : "no", route.router_id.text(),
                           route.metric.value().value, route.advertised.value,
                           neighbour.address.text(), interface.name)));
  }
}

void say(std::string_view verb, const ObjectLines& lines, std::string& out) {
  for (const ObjectLine& line : lines) {
    out.append(verb).append(" ").append(line.text).append("\n");
  }
}

// Says what is new or changed in `present`, and returns what is no longer in it.
ObjectLines say_news(const ObjectLines& known, const ObjectLines& present, std::string& out) {
  std::map<std::string_view, const ObjectLine*> remaining;
  for (const ObjectLine& line : known) {
    remaining[line.identity()] = &line;
  }
  for (const ObjectLine& line : present) {
    const auto old = remaining.extract(line.identity());
    if (!old || old.mapped()->text != line.text) {
      say(old ? "change" : "add", {line}, out);
    }
  }
  ObjectLines gone;
  for (const auto& [identity, line] : remaining) {
    gone.push_back(*line);
  }
  return gone;
}

Answer dump_each(const Node& node, void (*add_lines)(const Node&, Slot, ObjectLines&)) {
  return for_each_destination(node.table, [&node, add_lines](Slot slot, std::string& out) {
    ObjectLines lines;
    add_lines(node, slot, lines);
    say("add", lines, out);
  });
}

void describe_destination(const Node& node, Slot slot, std::string& out) {
  const Destination& destination = node.table[slot];
  const RouteKey key = node.table.key(destination);
  const std::string name = key.destination.text() + " from " + key.source.text();
  if (const Origin* origin = node.table.best_origin(destination)) {
    out += fmt::format("{} metric {} (exported)\n", name, origin->metric.value);
  }
  for (const Route& route : node.table.routes_of(destination)) {
    const Neighbour& neighbour = node.links.neighbour(route.neighbour);
    const Time now = neighbour.reviewed;
    const Address& next_hop = node.table.next_hops[route.next_hop];
    const char* other = node.table.feasible(destination, route) ? " (feasible)" : "";
    out += fmt::format("{} metric {} ({}) refmetric {} id {} seqno {} age {} via {} neigh {}{}{}\n",
                       name, route.metric.value().value,
                       route.metric.smoothed(node.settings.smoothing_half_life, now).value,
                       route.advertised.value, route.router_id.text(), route.seqno.value,
                       std::max<int64_t>((now - route.refreshed.near(now)) / 1s, 0),
                       node.interface_of(route).name, neighbour.address.text(),
                       next_hop == neighbour.address ? "" : " nexthop " + next_hop.text(),
                       route.selected || route.parallel ? " (installed)" : other);
  }
}

}  // namespace

std::string banner(const Node& node) {
  std::array<char, 65> host{};
  gethostname(host.data(), host.size() - 1);
  return fmt::format("BABEL 1.0\nversion babeld-shinar-{}\nhost {}\nmy-id {}\nok\n", SHINAR_VERSION,
                     printable(host.data()), node.id.text());
}

Answer classic_dump(const Node& node) {
  std::string links;
  say("add", link_lines(node), links);
  return one_after_another(
      {answer_at_once(links), dump_each(node, add_xroute_line), dump_each(node, add_route_lines)});
}

Answer classic_tables(const Node& node) {
  std::string head = fmt::format("\nMy id {} seqno {}\n", node.id.text(), node.seqno.value);
  for (const Interface* interface : node.links.interfaces()) {
    for (const auto& [address, id] : interface->neighbours) {
      head += fmt::format("Neighbour {} dev {} {}.\n", address.text(), interface->name,
                          link_measures(*interface, node.links.neighbour(id), true));
    }
  }
  return one_after_another(
      {answer_at_once(head), for_each_destination(node.table, [&node](Slot slot, std::string& out) {
         describe_destination(node, slot, out);
       })});
}

void MonitorView::tell_links(std::string& out) {
  links_.insert(links_.end(), departed_.begin(), departed_.end());
  ObjectLines present = link_lines(node_);
  departed_ = say_news(links_, present, out);
  links_ = std::move(present);
}

void MonitorView::tell_some(SlotSet& destinations, std::string& out) {
  constexpr int kSlice = 64;
  for (int count = 0; count < kSlice && !destinations.empty(); ++count) {
    const Slot slot = destinations.pop();
    ObjectLines present;
    if (node_.table.contains(slot)) {
      add_xroute_line(node_, slot, present);
      add_route_lines(node_, slot, present);
    }
    // An id may pass to another prefix, so its flush has to come before the add.
    std::string news;
    say("flush", say_news(destinations_[slot], present, news), out);
    out += news;
    if (present.empty()) {
      destinations_.erase(slot);
    } else {
      destinations_[slot] = std::move(present);
    }
  }
}

bool MonitorView::list_first(std::string& out) {
  if (!std::exchange(started_, true)) {
    tell_links(out);
  }
  tell_some(unlisted_, out);
  return !unlisted_.empty();
}

bool MonitorView::catch_up(std::string& out) {
  if (std::exchange(links_dirty_, false)) {
    tell_links(out);
  }
  tell_some(dirty_, out);
  if (dirty_.empty()) {
    std::ranges::reverse(departed_);  // neighbours before their interfaces
    say("flush", std::exchange(departed_, {}), out);
  }
  return !dirty_.empty();
}

}  // namespace shinar
