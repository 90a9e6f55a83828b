#include "babeld/control/doctor/route_checks.h"

#include "base/error.h"
#include "conf/filter_rule.h"

namespace shinar::doctor {
namespace {

// Here {1} is the rule or else the prefix's length, {2} the route's protocol, and {3} its table.
constexpr Check kBootRoute{"skipped-route", "the kernel's route is 'proto boot', which {1} skips",
                           "Add the route with 'proto static', or put 'proto 3' in the rule."};
constexpr Check kOtherProtocol{"skipped-route", "the kernel's route is proto {2}, which {1} skips",
                               "Put 'proto {2}' in the rule."};
constexpr Check kOtherTable{"skipped-route",
                            "the kernel's route is in table {3}, which is not imported",
                            "Add 'import-table {3}'."};
constexpr Check kPlaceholder{"skipped-route", "the kernel's route has a metric of 65535 or more",
                             "Give it a lower one."};
constexpr Check kDenied{"skipped-route", "the kernel's route is denied by {1}",
                        "Put the rule that allows it first."};
constexpr Check kNoRule{"skipped-route", "no rule takes the kernel's route, which is proto {2}",
                        "Add 'redistribute ip {0} le {1} proto {2}'."};

constexpr Check kDuplicateId{
    "duplicate-id", "duplicate router-id: {1} announces {2} from another router with our id",
    "Give each router its own router-id or identity."};
constexpr Check kKernelRefuses{"kernel-refuses", "the kernel refuses this route: {1}",
                               "Check the 'install' rules."};
constexpr Check kTableFull{"table-full", "further routes are refused",
                           "Raise it, or add 'in' rules."};

// The first rule that would announce the route if its protocol were the one that the rule asks for.
// A wider rule is not meant for a default route that an earlier one has singled out to deny.
const FilterRule* rule_meant_for(const RuleChain& rules, FilterSubject subject) {
  bool excepted = false;
  for (const FilterRule& rule : rules) {
    subject.protocol = std::max(rule.protocol, 0);
    if (!rule.matches(subject)) {
      continue;
    }
    const bool only_defaults = rule.destination.longest == 0;
    if (rule.action.allows()) {
      return excepted && !only_defaults ? nullptr : &rule;
    }
    excepted |= only_defaults;
  }
  return nullptr;
}

}  // namespace

std::string describe_rule(FilterChain chain, const FilterRule& rule) {
  return fmt::format("the rule '{}' at {}", conf::print_filter_rule(chain, rule),
                     rule.provenance.text);
}

void check_skipped_route(const Router& router, const KernelRoute& route, bool asked,
                         Findings& findings) {
  const Node& node = router.node();
  const RuleChain& rules = node.settings.filters[FilterChain::redistribute];
  const FilterSubject subject =
      router.redistribution().subject(route, route.forwarding.next_hops.front(), route.protocol);
  const FilterRule* applied = rules.first_match(subject);
  const FilterRule* meant = rule_meant_for(rules, subject);
  const bool allowed = applied != nullptr && applied->action.allows();
  const Slot slot = node.table.find(subject.key);
  if ((allowed && router.redistribution().imported(route)) ||
      (slot != kNoSlot && node.table[slot].origins != kNoSlot) ||
      (!asked && (meant == nullptr || meant->destination.within != route.destination))) {
    return;
  }
  // A rule that names a protocol or an interface may be there to pick among routes.
  bool deliberate = false;
  const Check* check = &kNoRule;
  const FilterRule* blamed = meant;
  if (allowed) {
    const bool placeholder =
        route.forwarding.table == kMainTable && node.settings.import_tables.empty();
    check = placeholder ? &kPlaceholder : &kOtherTable;
  } else if (applied != nullptr && (meant == nullptr || meant->matches(subject))) {
    check = &kDenied;
    blamed = applied;
    deliberate = applied->protocol > 0 || applied->interface;
  } else if (meant != nullptr) {
    deliberate = meant->protocol > 0;
    check = route.protocol == kBootProtocol ? &kBootRoute : &kOtherProtocol;
  }
  findings.add(*check, deliberate ? Severity::note : Severity::fault, route.destination.text(),
               blamed != nullptr ? describe_rule(FilterChain::redistribute, *blamed)
                                 : std::to_string(route.destination.length()),
               std::to_string(route.protocol), std::to_string(route.forwarding.table));
}

void check_duplicate_id(const Router& router, Time now, Findings& findings) {
  const DuplicateId& duplicate = router.rib().duplicate_id();
  const Neighbour* witness = duplicate.witness(now);
  if (witness == nullptr) {
    return;
  }
  const std::string& interface = router.node().links.interface(witness->interface).name;
  if (duplicate.proven()) {
    findings.add(kDuplicateId, Severity::fault, interface, witness->address.text(),
                 duplicate.key().text());
  } else {
    findings.add_pending(interface);
  }
}

void check_route_table(const Router& router, Findings& findings) {
  const Node& node = router.node();
  const Slot slot = router.rib().refused().next(0);
  if (const auto error = router.rib().kernel_error(slot); error && node.table.contains(slot)) {
    findings.add(kKernelRefuses, Severity::fault, node.table[slot].prefix.text(),
                 error_text(*error));
  }
  if (std::max(node.table.size(), node.table.routes.size()) >= node.settings.max_routes) {
    findings.add(kTableFull, Severity::fault, "max-routes");
  }
}

}  // namespace shinar::doctor
