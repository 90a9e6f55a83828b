#include "babeld/datapath/bare_traffic.h"

#include <fmt/ranges.h>

namespace shinar {
namespace {

constexpr Duration kBareTrafficInterval = 1s;

bool selects_address(const PrefixSelector& selector, const Address& address) {
  return !selector.within || selector.within->contains(Prefix::host(address));
}

}  // namespace

std::vector<BareFlow> bare_flows(Enforcement& enforcement, const conf::IoamSettings& settings) {
  std::vector<BareFlow> flows;
  for (const kernel::AddressPair& addresses : enforcement.lately_refused()) {
    BareFlow flow{addresses};
    for (const conf::PacketSelector& rule : settings.required) {
      if (selects_address(rule.source, addresses.source) &&
          selects_address(rule.destination, addresses.destination)) {
        if (flow.rules.empty()) {
          flow.first_rule_at = rule.provenance.text;
        }
        flow.rules.push_back("require-protection" +
                             settings.aliases.in_text(conf::print_selectors(rule)));
      }
    }
    if (!flow.rules.empty()) {
      flows.push_back(std::move(flow));
    }
  }
  return flows;
}

Time BareTrafficLog::advance(Enforcement& enforcement, const conf::IoamSettings& settings, Log& log,
                             Time now) {
  if (settings.required.empty()) {
    return kNever;
  }
  if (now < next_look_) {
    return next_look_;
  }
  next_look_ = now + kBareTrafficInterval;
  const uint64_t refused = enforcement.refused();
  if (std::exchange(refused_, refused) == refused && logged_.empty()) {
    return next_look_;
  }
  const std::set<kernel::AddressPair> logged = std::exchange(logged_, {});
  for (const BareFlow& flow : bare_flows(enforcement, settings)) {
    logged_.insert(flow.addresses);
    if (!logged.contains(flow.addresses)) {
      log.write(Level::warning, "protection",
                "packets from {} to {} come without protection, and are dropped by the rule at "
                "{}: {}",
                flow.addresses.source.text(), flow.addresses.destination.text(), flow.first_rule_at,
                fmt::join(flow.rules, "; or by "));
    }
  }
  return next_look_;
}

}  // namespace shinar
