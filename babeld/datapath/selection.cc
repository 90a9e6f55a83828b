#include "babeld/datapath/selection.h"

#include "kernel/offload/tunnelling.h"

namespace shinar {
namespace {

template <class Settings, class Visitor>
void for_each_interface_name(Settings& settings, Visitor visit) {
  const auto visit_selector = [&](auto& selector) {
    if (selector.interface) {
      visit(*selector.interface);
    }
  };
  const auto visit_rule = [&](auto& rule) { visit_selector(rule.selector); };
  std::ranges::for_each(settings.rules, visit_rule);
  std::ranges::for_each(settings.protect, visit_rule);
  std::ranges::for_each(settings.policy.steer, visit_rule);
  std::ranges::for_each(settings.required, visit_selector);
  for (auto& offer : settings.policy.offers) {
    visit(offer.from);
    visit(offer.to);
  }
}

}  // namespace

conf::IoamSettings with_kernel_names(conf::IoamSettings settings,
                                     const InterfaceManager& interfaces) {
  for_each_interface_name(settings,
                          [&](std::string& name) { name = interfaces.kernel_name(name); });
  return settings;
}

std::map<std::string, std::string> altnames_in(const conf::Configuration& configuration,
                                               const InterfaceManager& interfaces) {
  std::map<std::string, std::string> found;
  const auto look_up = [&](const std::string& name) {
    if (const std::string& own = interfaces.kernel_name(name); own != name) {
      found[name] = own;
    }
  };
  for_each_interface_name(configuration.ioam, look_up);
  for (const conf::InterfaceEntry& entry : configuration.interfaces) {
    look_up(entry.name);
  }
  return found;
}

kernel::Selector selector_for(const FilterRule& rule) {
  return {.family = rule.family,
          .destination = rule.destination.within,
          .source = rule.source.within,
          .protocol = rule.protocol > 0 ? std::optional<uint8_t>(rule.protocol) : std::nullopt,
          .interface = rule.interface,
          .local_only = rule.protocol == kLocalAddressProtocol,
          .exempt = !rule.action.allows()};
}

kernel::EnforcementPlan guard_plan_for(const conf::Configuration& configuration,
                                       const InterfaceManager& interfaces) {
  const conf::IoamSettings& settings = configuration.ioam;
  if (settings.protect.empty() && settings.required.empty() && settings.policy.steer.empty()) {
    return {};
  }
  const auto resolved = [&](FilterRule rule) {
    if (rule.interface) {
      rule.interface = interfaces.kernel_name(*rule.interface);
    }
    return selector_for(rule);
  };
  kernel::EnforcementPlan plan{.domain = settings.domain->prefix,
                               .queue = settings.queue_at(conf::kGuardQueuesAt),
                               .steering_queue = settings.queue_at(conf::kSteerQueuesAt),
                               .mesh = {kernel::kTunnelDevice}};
  for (const conf::SteerRule& rule : settings.policy.steer) {
    plan.steered.push_back(resolved(rule.selector));
    plan.steered.back().passes_without_daemon = rule.best_effort && settings.protect.empty();
  }
  for (const conf::ProtectRule& rule : settings.protect) {
    plan.outgoing.push_back(resolved(rule.selector));
    plan.outgoing.back().exempt = rule.auth == ioam::AuthProtocol::none;
  }
  for (const FilterRule& rule : settings.required) {
    plan.incoming.push_back(resolved(rule));
    plan.incoming.back().incoming = true;
    // What the kernel decapsulates no longer tells where it came in.
    if (kernel::Selector decapsulated = plan.incoming.back(); decapsulated.interface) {
      decapsulated.interface = kernel::kTunnelDevice;
      plan.incoming.push_back(decapsulated);
    }
  }
  // By name, so that it holds for an interface that comes while there is no daemon.
  for (const conf::InterfaceEntry& entry : configuration.interfaces) {
    plan.mesh.push_back(entry.is_pattern() ? entry.name.substr(0, entry.name.find_first_of("*?[\\"))
                                           : interfaces.kernel_name(entry.name) + '\0');
  }
  return plan;
}

RouteLookup::RouteLookup(const RouteTable& table, const Prefix& to, const Address& from)
    : slot(table.longest_match(to, from)) {
  if (slot != kNoSlot && table[slot].installed != kNoSlot) {
    route = table.selected(table[slot]);
  }
}

bool addresses_match(const FilterRule& rule, const net::IpHeader& inner) {
  const auto inside = [](const PrefixSelector& selector, const Address& address) {
    return !selector.within || selector.within->contains(Prefix::host(address));
  };
  return (!rule.family || rule.family == inner.destination.family()) &&
         inside(rule.destination, inner.destination) && inside(rule.source, inner.source);
}

bool packet_matches(const FilterRule& rule, const kernel::QueuedPacket& packet,
                    const net::IpHeader& inner, std::string_view interface) {
  return addresses_match(rule, inner) && (!rule.interface || rule.interface == interface) &&
         (rule.protocol == kLocalAddressProtocol
              ? packet.in == kernel::kOwnPacket
              : rule.protocol == 0 || rule.protocol == net::transport_of(packet.bytes).protocol);
}

// A prefix that is shorter than the rule's, such as our default route, would take it elsewhere.
bool ours_to_deliver(const FilterRule& rule, const Node& node, const RouteLookup& way,
                     const kernel::QueuedPacket& packet) {
  if (way.route != nullptr || way.slot == kNoSlot || node.links.speaks_on(packet.out)) {
    return false;
  }
  const Destination& own = node.table[way.slot];
  return own.origins != kNoSlot && own.prefix.length() > 0 &&
         (!rule.destination.within || rule.destination.within->contains(own.prefix));
}

bool route_matches(const FilterRule& rule, const Node& node, const RouteLookup& way) {
  const auto fits = [](const PrefixSelector& lengths, const Prefix& prefix) {
    return prefix.length() >= lengths.shortest && prefix.length() <= lengths.longest;
  };
  const RouteKey key = node.table.key(node.table[way.slot]);
  return fits(rule.destination, key.destination) && fits(rule.source, key.source) &&
         (!rule.router_id || rule.router_id == way.route->router_id) &&
         (!rule.neighbour || rule.neighbour == node.links.neighbour(way.route->neighbour).address);
}

}  // namespace shinar
