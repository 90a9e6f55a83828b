#include "babeld/control/data_plane/locator_checks.h"

#include <set>

#include "babeld/control/doctor/limits.h"
#include "babeld/control/doctor/route_checks.h"
#include "babeld/control/local/slices.h"

namespace shinar::doctor {
namespace {

// The subject is the router, {1} the rule, {2} the domain, and {3} the chain.
constexpr Check kLocatorDenied{"hidden-locator", "its locator is denied by {1}",
                               "Put '{3} ip {2} allow' before that rule."};

RouteKey locator_key(const trust::Domain& domain, const RouterId& router) {
  return {Prefix(domain.locator(router), trust::Domain::kLocatorLength)};
}

// A rule that names the router is meant to shut it out.
const FilterRule* denying_rule(const Node& node, FilterChain chain, const FilterSubject& subject) {
  const FilterRule* rule = node.settings.filters.first_match(chain, subject);
  return rule != nullptr && !rule->action.allows() && !rule->router_id ? rule : nullptr;
}

bool in_domain(const DatapathHost& host, const Interface& interface) {
  return interface.speaks() && host.options(interface).ioam != false;
}

bool has_route(const Node& node, const RouteKey& key) {
  const Slot slot = node.table.find(key);
  return slot != kNoSlot && node.announcement(node.table[slot]);
}

// One run of the checks. It names each rule once, with the first router that the rule hides.
class LocatorReport {
 public:
  explicit LocatorReport(const DatapathHost& host)
      : host_(host), node_(host.router.node()), domain_(*host.configuration.ioam.domain) {}

  void check_input(const RouterId& router, const Neighbour& from, std::string& out) {
    const RouteKey key = locator_key(domain_, router);
    if (!has_route(node_, key)) {
      check(FilterChain::in, node_.subject(FilterChain::in, key, router, from), out);
    }
  }

  void check_locator(const DestinationPart& part, std::string& out) {
    const Destination& destination = node_.table[part.slot];
    for (const Route* route : part.routes) {
      const Neighbour& from = node_.links.neighbour(route->neighbour);
      if (destination.prefix != locator_key(domain_, route->router_id).destination) {
        continue;
      }
      towards_members_.insert(from.interface);
      if (route->install_denied && !node_.announcement(destination)) {
        check(FilterChain::install,
              node_.subject(FilterChain::install, {destination.prefix}, route->router_id, from),
              out);
      }
    }
  }

  // A filter that lets none of a router's routes out carries no traffic for it, and hides nothing.
  // A link with no member behind it needs no locator, unless we know of no member at all.
  void check_output(const DestinationPart& part, std::string& out) {
    const Destination& destination = node_.table[part.slot];
    const auto announcement = node_.announcement(destination);
    if (!announcement || !part.first) {
      return;
    }
    const RouterId& origin = announcement->router_id;
    const RouteKey locator = locator_key(domain_, origin);
    if (!has_route(node_, locator)) {
      return;
    }
    for (const Interface* interface : node_.links.interfaces()) {
      if (interface->id == announcement->learnt_on || interface->neighbours.empty() ||
          (!towards_members_.empty() && !towards_members_.contains(interface->id)) ||
          !in_domain(host_, *interface)) {
        continue;
      }
      FilterSubject subject{node_.table.key(destination), origin, std::nullopt, interface->name,
                            interface->other_names()};
      if (origin == node_.id || node_.settings.filters.decide(FilterChain::out, subject).allows()) {
        subject.key = locator;
        check(FilterChain::out, subject, out);
      }
    }
  }

 private:
  void check(FilterChain chain, const FilterSubject& subject, std::string& out) {
    const FilterRule* rule = denying_rule(node_, chain, subject);
    if (rule == nullptr) {
      return;
    }
    const auto [described, fresh] = told_.insert(describe_rule(chain, *rule));
    if (fresh) {
      Findings findings;
      findings.add(kLocatorDenied, Severity::fault, node_.names.label(*subject.router_id),
                   *described, domain_.prefix.text(),
                   kFilterChainNames[static_cast<size_t>(chain)]);
      findings.write(out);
    }
  }

  const DatapathHost& host_;
  const Node& node_;
  trust::Domain domain_;
  SlotSet towards_members_;  // interfaces
  std::set<std::string> told_;
};

}  // namespace

std::optional<std::string> rule_against_locator(const Node& node, const trust::Domain& domain,
                                                const Route& route) {
  for (const FilterChain chain : {FilterChain::in, FilterChain::install}) {
    const FilterRule* rule = node.settings.filters.first_match(
        chain, node.subject(chain, locator_key(domain, route.router_id), route.router_id,
                            node.links.neighbour(route.neighbour)));
    if (rule != nullptr && !rule->action.allows()) {
      return describe_rule(chain, *rule);
    }
  }
  return std::nullopt;
}

bool hides_us_from(const Node& node, const trust::Domain& domain, const RouterId& router) {
  const Slot slot = node.table.find(locator_key(domain, router));
  const Route* route = slot != kNoSlot ? node.table.selected(node.table[slot]) : nullptr;
  return route != nullptr &&
         denying_rule(node, FilterChain::out,
                      node.subject(FilterChain::out, locator_key(domain, node.id), node.id,
                                   node.links.neighbour(route->neighbour))) != nullptr;
}

LocatorChecks::LocatorChecks(DatapathHost& host) : host_(host) {
  host.router.rib().observe_denials(std::bind_front(&LocatorChecks::note_denial, this));
}

LocatorChecks::~LocatorChecks() {
  host_.router.rib().observe_denials(nullptr);
}

void LocatorChecks::note_denial(const Neighbour& from, const Prefix& prefix, const RouterId& origin,
                                Time expiry) {
  const auto& domain = host_.configuration.ioam.domain;
  const Node& node = host_.router.node();
  if (!domain || prefix.length() != trust::Domain::kLocatorLength || origin == node.id ||
      prefix != locator_key(*domain, origin).destination || from.gone ||
      !in_domain(host_, node.links.interface(from.interface))) {
    return;
  }
  const FilterRule* rule =
      denying_rule(node, FilterChain::in, node.subject(FilterChain::in, {prefix}, origin, from));
  if (rule == nullptr) {
    return;
  }
  if (denials_.size() == kMaxDeniedLocators && !denials_.contains(origin)) {
    denials_.erase(std::ranges::min_element(denials_, {},
                                            [](const auto& each) { return each.second.expiry; }));
  } else if (const auto known = denials_.find(origin);
             known == denials_.end() || known->second.expiry <= monotonic_now()) {
    host_.log.write(Level::warning, "ioam", "the locator of router {} is denied by {}",
                    origin.text(), describe_rule(FilterChain::in, *rule));
  }
  denials_[origin] = {from.id, expiry};
}

Answer LocatorChecks::report(Time now) const {
  const Node& node = host_.router.node();
  const auto report = std::make_shared<LocatorReport>(host_);
  std::string lines;
  for (const auto& [router, denial] : denials_) {
    if (now < denial.expiry && node.links.has_neighbour(denial.neighbour)) {
      report->check_input(router, node.links.neighbour(denial.neighbour), lines);
    }
  }
  std::vector<Answer> parts{answer_at_once(std::move(lines))};
  const Filters& filters = node.settings.filters;
  if (!filters[FilterChain::out].empty() || !filters[FilterChain::install].empty()) {
    parts.push_back(for_each_destination(
        node.table, std::bind_front(&LocatorReport::check_locator, report),
        [domain = host_.configuration.ioam.domain->prefix](const Prefix& prefix) {
          return domain.contains(prefix);
        }));
  }
  if (!filters[FilterChain::out].empty()) {
    parts.push_back(
        for_each_destination(node.table, std::bind_front(&LocatorReport::check_output, report)));
  }
  return one_after_another(std::move(parts));
}

}  // namespace shinar::doctor
