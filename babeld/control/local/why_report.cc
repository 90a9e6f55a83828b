#include "babeld/control/doctor/route_checks.h"
#include "babeld/control/local/reports.h"
#include "babeld/control/local/slices.h"
#include "babeld/control/local/uplink_report.h"
#include "base/error.h"
#include "conf/filter_rule.h"
#include "kernel/io/event_loop.h"

namespace shinar {
namespace {

struct Verdict {
  std::string_view name;
  std::string reason;
};

Verdict filtered(FilterChain chain, const FilterRule& rule) {
  return {"filtered", fmt::format("denied by the filter at {}: {}", rule.provenance.text,
                                  conf::print_filter_rule(chain, rule))};
}

// Writes the rows for one key.
class Explainer {
 public:
  Explainer(const Router& router, const RouteKey& key, std::string& out)
      : router_(router), node_(router.node()), key_(key), out_(out) {}

  void explain_candidates(const DestinationPart& part) {
    const Slot slot = part.slot;
    const Destination& destination = node_.table[slot];
    const bool learnt = node_.table.selected(destination) != nullptr;
    if (const Origin* origin = node_.table.best_origin(destination);
        origin != nullptr && part.first) {
      row({learnt ? "worse" : "local", learnt ? "allow-duplicates lets a learnt route win"
                                              : "redistributed from this router's kernel"},
          std::nullopt, std::nullopt, origin->metric);
    }
    for (const Route* each : part.routes) {
      const Route& route = *each;
      row(judge(slot, route), node_.interface_of(route).name,
          node_.links.neighbour(route.neighbour).address, route.metric.value(), route.router_id);
    }
    if (destination.held && part.last) {
      row({"held", "lost; unreachable until every neighbour knows"});
    }
    if (destination.adopted && part.last) {
      row({"adopted", "left in the kernel by an earlier daemon, and not yet relearnt"});
    }
  }

  // These two tell who might have offered a route, and did not.
  void explain_absence(const Interface& interface, const Neighbour& neighbour) {
    if (neighbour.destinations.contains(node_.table.find(key_))) {
      return;
    }
    if (const Verdict verdict = absence(interface, neighbour);
        !routed() || verdict.name == "filtered") {
      row(verdict, interface.name, neighbour.address);
    }
  }

  void explain_absence(const Interface& interface, const InterfaceTrouble& trouble) {
    if (routed()) {
      return;
    }
    if (!interface.link) {
      row({"no-link", "the interface is down: " + trouble(interface.name)}, interface.name);
    }
    const auto& stranger = interface.last_stranger;
    if (stranger && !interface.neighbours.contains(stranger->first)) {
      row(mac_failure(interface), interface.name, stranger->first);
    }
  }

  // The key is an address inside `cover`. Only a rule that singles out a part of that may be hiding
  // a better route.
  void explain_filter_inside(const Prefix& cover, const Interface& interface,
                             const Neighbour& neighbour) {
    const FilterRule* rule = denying_rule(neighbour);
    if (rule != nullptr && rule->destination.within &&
        rule->destination.within->length() > cover.length()) {
      row(filtered(FilterChain::in, *rule), interface.name, neighbour.address);
    }
  }

  // Returns whether a rule looks meant for a kernel route that is skipped. With `covering`, the key
  // is an address that no route of Babel's covers.
  bool explain_skipped(bool covering) {
    doctor::Findings meant;
    for (const auto& entry : router_.redistribution().skippable().entries()) {
      const Prefix& destination = entry.route.destination;
      const bool asked = destination == key_.destination;
      if (!asked && !(covering && destination.contains(key_.destination))) {
        continue;
      }
      doctor::Findings found;
      doctor::check_skipped_route(router_, entry.route, asked, found);
      doctor::check_skipped_route(router_, entry.route, false, meant);
      if (!found.rows.empty()) {
        Explainer(router_, entry.route.key(), out_).row({"skipped", found.last_text});
      }
    }
    return !meant.rows.empty();
  }

 private:
  bool routed() const {
    const Slot slot = node_.table.find(key_);
    return slot != kNoSlot && node_.announcement(node_.table[slot]);
  }

  void row(const Verdict& verdict, const std::optional<std::string>& interface = std::nullopt,
           const std::optional<Address>& via = std::nullopt,
           std::optional<Metric> metric = std::nullopt,
           std::optional<RouterId> origin = std::nullopt) {
    out_ += JsonObject()
                .add("prefix", key_.destination.text())
                .add("from", key_.source.text())
                .add("via", via ? std::optional(via->text()) : std::nullopt)
                .add("interface", interface)
                .add("router_id", origin ? std::optional(origin->text()) : std::nullopt)
                .add("router_name", node_.names.name_of(origin))
                .add("via_name",
                     node_.names.name_of(interface && via ? node_.names.neighbour(*interface, *via)
                                                          : std::nullopt))
                .add("metric", metric ? std::optional(metric->value) : std::nullopt)
                .add("verdict", verdict.name)
                .add("reason", node_.names.in_text(verdict.reason))
                .text() +
            "\n";
  }

  static Verdict mac_failure(const Interface& interface) {
    return {"mac-failure", (interface.last_stranger->second == Refusal::no_mac
                                ? "its packets carry no MAC, and this interface requires key "
                                : "its packets fail the MAC check: it lacks our key ") +
                               interface.key_names};
  }

  std::optional<Verdict> link_fault(const Interface& interface, const Neighbour& neighbour) const {
    if (neighbour.cost.finite()) {
      return std::nullopt;
    }
    if (interface.link && !interface.link->carrier) {
      return Verdict{"no-link", "the interface has no carrier"};
    }
    if (!neighbour.rxcost(interface, now_).finite()) {
      const auto& stranger = interface.last_stranger;
      if (stranger && stranger->first == neighbour.address) {
        return mac_failure(interface);
      }
      return neighbour.accepted ? Verdict{"no-hello", "too few of its Hellos arrive"}
                                : Verdict{"mac-failure", "it has not answered our MAC challenge"};
    }
    if (neighbour.has_other_key) {
      return Verdict{"mac-failure", "it requires a key that we do not have"};
    }
    return Verdict{"no-ihu", "no IHU from it says that it hears us: the link is one-way"};
  }

  // Denied routes are not stored, so ask what the filter would do with one.
  const FilterRule* denying_rule(const Neighbour& neighbour) const {
    const Filters& filters = node_.settings.filters;
    FilterSubject subject = node_.subject(FilterChain::in, key_, RouterId(), neighbour);
    for (const FilterRule& rule : filters[FilterChain::in]) {
      subject.router_id = rule.router_id.value_or(RouterId());
      if (!rule.action.allows() && rule.matches(subject) &&
          filters.first_match(FilterChain::in, subject) == &rule) {
        return &rule;
      }
    }
    return nullptr;
  }

  Verdict absence(const Interface& interface, const Neighbour& neighbour) const {
    if (const FilterRule* rule = denying_rule(neighbour)) {
      return filtered(FilterChain::in, *rule);
    }
    if (is_martian(key_.destination)) {
      return {"filtered", "no router takes a route to such a prefix"};
    }
    if (const DuplicateId& duplicate = router_.rib().duplicate_id();
        duplicate.proven() && duplicate.witness(now_) == &neighbour) {
      return {"duplicate-id", "duplicate router-id: we ignore its routes that have our own id"};
    }
    return link_fault(interface, neighbour)
        .value_or(
            neighbour.refusals[Refusal::route_limit] > 0
                ? Verdict{"table-full", "some of its routes were refused: see max-routes"}
                : Verdict{"not-announced",
                          key_.destination == Prefix::host(key_.destination.address())
                              ? "it announces no route that covers this address for all sources"
                              : "it does not announce this prefix"});
  }

  Verdict judge_usable(const Destination& destination, const Route& route) const {
    if (route.selected || route.parallel) {
      return {route.selected ? "selected" : "multipath",
              destination.shadowed
                  ? "the best route, but another program's route is in its place in the kernel"
                  : "the best feasible route"};
    }
    const Route* selected = node_.table.selected(destination);
    if (selected == nullptr || route.metric.value() < selected->metric.value()) {
      return {"waiting", "better than the selected route, but not yet for long enough"};
    }
    return {"worse", fmt::format("metric {} does not beat {}", route.metric.value().value,
                                 selected->metric.value().value)};
  }

  Verdict judge(Slot slot, const Route& route) const {
    const Destination& destination = node_.table[slot];
    const Neighbour& neighbour = node_.links.neighbour(route.neighbour);
    if (neighbour.suspect && route.selected) {
      return {"selected", "the neighbour does not answer probes, but no route is better"};
    }
    if (neighbour.suspect) {
      return {"suspect", "the neighbour does not answer probes"};
    }
    switch (router_.rib().selection().obstacle(destination, route, now_)) {
      case Obstacle::infinite_metric:
        return link_fault(node_.interface_of(route), neighbour)
            .value_or(Verdict{"worse", "its metric adds up to infinity"});
      case Obstacle::install_denied: {
        const FilterRule* rule = node_.settings.filters.first_match(
            FilterChain::install,
            node_.subject(FilterChain::install, key_, route.router_id, neighbour));
        return rule != nullptr ? filtered(FilterChain::install, *rule)
                               : Verdict{"waiting", "the filters have just changed"};
      }
      case Obstacle::kernel_refused:
        return {"kernel-error", "the kernel refused it: " +
                                    error_text(router_.rib().kernel_error(slot).value_or(EINVAL))};
      case Obstacle::local_route:
        return {"worse", "this router's own route comes first"};
      case Obstacle::pinned:
        return {"waiting", "after a restart the earlier next hop is kept for a while"};
      case Obstacle::unfeasible: {
        const Source& distance = *node_.table.source(destination, route.router_id);
        return {
            "unfeasible",
            fmt::format("it might loop: seqno {} metric {} does not beat our seqno {} metric {}",
                        route.seqno.value, route.advertised.value, distance.seqno.value,
                        distance.metric.value)};
      }
      case Obstacle::none:
        break;
    }
    return judge_usable(destination, route);
  }

  const Router& router_;
  const Node& node_;
  RouteKey key_;
  std::string& out_;
  Time now_ = monotonic_now();
};

// A prefix is taken as it is. An address stands for the route that packets to it follow, which
// comes last, and for the longer ones that they would follow if those could be used.
std::vector<Prefix> subjects_of(const RouteTable& table, const Uplinks& uplinks,
                                const Prefix& prefix) {
  if (prefix != Prefix::host(prefix.address())) {
    return {prefix};
  }
  std::vector<Prefix> subjects;
  for (unsigned length = prefix.length() + 1; length-- > 0;) {
    const Prefix around(prefix.address(), length);
    const Slot slot = table.find({around});
    const auto leads_there = [&](const Uplink& uplink) {
      return uplink.route.destination == around;
    };
    const bool followed =
        std::any_of(uplinks.begin(), uplinks.end(), leads_there) ||
        (slot != kNoSlot && (table[slot].origins != kNoSlot || table[slot].installed != kNoSlot ||
                             table.selected(table[slot]) != nullptr));
    if (followed || (slot != kNoSlot && table[slot].routes != kNoSlot)) {
      subjects.push_back(around);
    }
    if (followed) {
      break;
    }
  }
  if (subjects.empty()) {
    subjects.push_back(prefix);
  }
  return subjects;
}

void add_absences(const Router& router, const InterfaceTrouble& trouble, const Prefix& prefix,
                  std::vector<Answer>& parts) {
  const auto of_neighbour = [&router, prefix](const Interface& interface,
                                              const Neighbour& neighbour, std::string& out) {
    Explainer(router, {prefix}, out).explain_absence(interface, neighbour);
  };
  const auto of_interface = [&router, trouble, prefix](const Interface& interface,
                                                       std::string& out) {
    Explainer(router, {prefix}, out).explain_absence(interface, trouble);
  };
  parts.push_back(for_each_neighbour(router.node().links, of_neighbour));
  parts.push_back(for_each_interface(router.node().links, of_interface));
}

}  // namespace

Answer why_report(const Router& router, const InterfaceTrouble& trouble, const Bypass& bypass,
                  const kernel::Monitor& monitor, const Prefix& prefix) {
  const RouteTable& table = router.node().table;
  const auto candidates = [&router, &table](const DestinationPart& part, std::string& out) {
    Explainer(router, table.key(table[part.slot]), out).explain_candidates(part);
  };
  const std::vector<Prefix> subjects = subjects_of(table, bypass.uplinks(), prefix);
  std::vector<Answer> parts;
  for (const Prefix& subject : subjects) {
    std::string checks;
    for (const JsonObject& row : uplink_rows(bypass, monitor, &subject)) {
      checks += row.text() + "\n";
    }
    const bool covering =
        subject == Prefix::host(subject.address()) && table.find({subject}) == kNoSlot;
    const bool skipped = Explainer(router, {subject}, checks).explain_skipped(covering);
    parts.push_back(answer_at_once(std::move(checks)));
    // An address that no plain route covers may still have source-specific ones (RFC 9079).
    parts.push_back(
        for_each_destination(table, candidates, [subject, covering](const Prefix& each) {
          return covering ? each.contains(subject) : each == subject;
        }));
    if (!skipped) {
      add_absences(router, trouble, subject, parts);
    }
  }
  if (const Prefix cover = subjects.front(); cover != prefix) {
    parts.push_back(for_each_neighbour(
        router.node().links,
        [&router, prefix, cover](const Interface& interface, const Neighbour& neighbour,
                                 std::string& out) {
          Explainer(router, {prefix}, out).explain_filter_inside(cover, interface, neighbour);
        }));
  }
  return one_after_another(std::move(parts));
}

}  // namespace shinar
