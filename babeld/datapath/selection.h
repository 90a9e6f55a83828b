#pragma once

#include "babeld/daemon/interface_manager.h"
#include "babeld/protocol/router.h"
#include "conf/configuration.h"
#include "kernel/netfilter/enforcement_ruleset.h"
#include "kernel/netfilter/packet_queue.h"

// Which packets and routes a statement is about, for the kernel and for the daemon.
namespace shinar {

kernel::Selector selector_for(const FilterRule& rule);
kernel::EnforcementPlan guard_plan_for(const conf::Configuration& configuration,
                                       const InterfaceManager& interfaces);

// nftables knows a link only by its name, so that is put in the place of every altname.
conf::IoamSettings with_kernel_names(conf::IoamSettings settings,
                                     const InterfaceManager& interfaces);
// The altnames that the two above would replace, each with its link's name.
std::map<std::string, std::string> altnames_in(const conf::Configuration& configuration,
                                               const InterfaceManager& interfaces);

// What Babel knows of a packet's destination.
struct RouteLookup {
  Slot slot = kNoSlot;
  const Route* route = nullptr;  // null unless one is selected and installed

  RouteLookup(const RouteTable& table, const Prefix& to, const Address& from);
};

bool addresses_match(const FilterRule& rule, const net::IpHeader& inner);
// As the kernel would decide.
bool packet_matches(const FilterRule& rule, const kernel::QueuedPacket& packet,
                    const net::IpHeader& inner, std::string_view interface);
bool route_matches(const FilterRule& rule, const Node& node, const RouteLookup& way);
// Whether a wide rule has caught a packet for one of our own prefixes.
bool ours_to_deliver(const FilterRule& rule, const Node& node, const RouteLookup& way,
                     const kernel::QueuedPacket& packet);

// Of rules that name no interface. Past the end if none matches.
template <class Rule>
size_t first_match(const std::vector<Rule>& rules, const kernel::QueuedPacket& packet,
                   const net::IpHeader& inner) {
  const auto matches = [&](const Rule& rule) {
    return packet_matches(rule.selector, packet, inner, "");
  };
  return static_cast<size_t>(std::ranges::find_if(rules, matches) - rules.begin());
}

}  // namespace shinar
