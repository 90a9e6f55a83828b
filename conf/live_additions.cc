#include "conf/live_additions.h"

#include "base/text.h"
#include "conf/filter_rule.h"
#include "conf/interface_name.h"
#include "conf/limits.h"

namespace shinar::conf {
namespace {

// No rule from a file has this provenance, as that would end in a line number.
constexpr std::string_view kLiveRuleProvenance = "ubus";

bool is_live_rule(const FilterRule& rule) {
  return rule.provenance.text == kLiveRuleProvenance;
}

}  // namespace

bool is_plain_interface_name(const std::string& name) {
  constexpr size_t kMaxAltnameLength = 127;
  return name.size() <= kMaxAltnameLength && is_possible_interface_name(name) &&
         printable(name) == name && !InterfaceEntry{name}.is_pattern();
}

bool add_live_interface(Configuration& configuration, const std::string& name) {
  auto& entries = configuration.interfaces;
  if (std::ranges::find(entries, name, &InterfaceEntry::name) != entries.end()) {
    return false;
  }
  if (entries.size() >= limits::kInterfaces) {
    throw Error("{}: expected at most {} interfaces", name, limits::kInterfaces);
  }
  entries.insert(entries.end(), {.name = name, .added_live = true});
  return true;
}

bool add_live_rule(Configuration& configuration, FilterChain chain, const std::string& interface,
                   Metric metric) {
  RuleChain& rules = configuration.router.filters[chain];
  size_t live = 0;
  for (const FilterRule& rule : rules) {
    if (!is_live_rule(rule)) {
      continue;
    }
    ++live;
    if (rule.interface != interface) {
      continue;
    }
    if (rule.action.metric != metric) {
      throw Error("{}: an earlier call added a rule that would hide this one: {}", interface,
                  print_filter_rule(chain, rule));
    }
    return false;
  }
  if (live >= kMaxLiveRulesPerChain) {
    throw Error("{}: expected at most {} rules from ubus in one chain", interface,
                kMaxLiveRulesPerChain);
  }
  // The prefix says what the family does, but it is printed, so `flush` can name the rule.
  rules.push_back({.family = Family::ipv6,
                   .destination = {.within = Prefix::everything(Family::ipv6)},
                   .interface = interface,
                   .action = {.metric = metric},
                   .provenance = {std::string(kLiveRuleProvenance)}});
  return true;
}

void inherit_live_rules(Configuration& configuration, const Configuration& running) {
  for (size_t chain = 0; chain < kFilterChainNames.size(); ++chain) {
    for (const FilterRule& rule : running.router.filters.chains[chain]) {
      if (is_live_rule(rule)) {
        configuration.router.filters.chains[chain].push_back(rule);
      }
    }
  }
}

}  // namespace shinar::conf
