#include "dataplane/loss/trace_rules.h"

namespace shinar::dataplane {
namespace {

constexpr size_t kOtherRulesShown = 8;

// Whether the selector takes some packets for the order's destination, or else for its egress.
bool takes_some(const net::Selector& selector, const Node& node, const TraceOrder& order) {
  if (order.destination) {
    const net::Selector by_destination{selector.family, selector.destination};
    return by_destination.match({.header = {.destination = *order.destination}}) ==
           net::Selector::Match::yes;
  }
  const auto* entry = selector.destination
                          ? node.snapshot.routes.longest_match(*selector.destination, Address())
                          : nullptr;
  return !selector.destination ||
         (entry != nullptr && entry->second.route && entry->second.route->egress == order.egress);
}

}  // namespace

TraceRules::TraceRules(const Node& node, const TraceOrder& order) {
  const Settings& settings = node.settings();
  const Address destination = order.destination.value_or(Address());
  const auto route = node.snapshot.locators.find(order.egress);
  Bytes ports;
  if (order.port) {
    Writer(ports).u16(0).u16(*order.port);
  }
  net::PacketFacts facts{
      {order.source.value_or(Address(destination.family(), {})), destination},
      {order.protocol.value_or(order.port ? net::kTcp : net::kNoNextHeader), ports},
      !order.source};
  if (route != node.snapshot.locators.end()) {
    facts.interface = node.interfaces().member(route->second.next_hop.ifindex).name;
  }
  const auto first_match = [&](const auto& rules) -> decltype(rules.data()) {
    for (const auto& rule : rules) {
      if (order.destination && rule.selector.match(facts) == net::Selector::Match::yes) {
        return &rule;
      }
      if (others.size() < kOtherRulesShown && !rule.exempts() &&
          takes_some(rule.selector, node, order)) {
        others.push_back(rule.text.statement);
      }
    }
    return nullptr;
  };
  if (const SteerRule* rule = first_match(settings.steer)) {
    steer = *rule;
  }
  if (const ProtectRule* rule = first_match(settings.protect);
      rule != nullptr && !rule->exempts()) {
    protect = *rule;
  }
  // An operator whose rules all leave it out is keeping it from some kernel (CVE-2026-43083).
  queue_depth = settings.trace.empty() || std::ranges::any_of(settings.trace, [](const auto& rule) {
                  return !rule.exempt && (rule.plan.fields & ioam::kQueueDepthField) != 0;
                });
}

}  // namespace shinar::dataplane
