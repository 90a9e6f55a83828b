#include "babeld/control/data_plane/rule_report.h"

#include <fmt/ranges.h>

#include "babeld/control/data_plane/json_answers.h"
#include "babeld/control/limits.h"

namespace shinar {
namespace {

using dataplane::ProtectRule;
using dataplane::SteerRule;

// Some destinations of a rule, and where Babel takes them.
struct Reach {
  Prefix prefix;
  std::optional<RouterId> egress;
  bool delivered_here = false;
};

// The enforcement ruleset lets these pass before it looks at any rule.
bool is_never_selected(const dataplane::Node& node, const Prefix& prefix) {
  return node.locators.domain.prefix.contains(prefix) || is_martian(prefix);
}

// The part of `prefix` that the selector takes. Nothing if there is none.
std::optional<Prefix> selected_part(const net::Selector& selector, const Prefix& prefix) {
  const Prefix wanted =
      selector.destination.value_or(Prefix::everything(selector.family.value_or(prefix.family())));
  if (wanted.contains(prefix)) {
    return prefix;
  }
  return prefix.contains(wanted) ? std::optional(wanted) : std::nullopt;
}

bool takes_any_packet(const net::Selector& selector) {
  return (!selector.source || selector.source->length() == 0) && !selector.protocol &&
         !selector.local_only && selector.application.empty();
}

// The route around `part`, if there is one, and the first routes inside it.
std::vector<Reach> reaches_of(const dataplane::Node& node, const net::Selector& selector,
                              const Prefix& part) {
  const dataplane::ForwardingTable& table = node.snapshot.routes;
  auto entries = table.inside(part, kMaxRoutesOfRule);
  const auto* around =
      table.longest_match(part, selector.source ? selector.source->address() : Address());
  if (around != nullptr && around->first.destination != part) {
    entries.insert(entries.begin(), around);
  }
  std::vector<Reach> reaches;
  for (const dataplane::ForwardingTable::Entry* entry : entries) {
    const auto& [key, destination] = *entry;
    const Prefix& prefix = entry == around ? part : key.destination;
    if (is_never_selected(node, prefix)) {
      continue;
    }
    if (destination.route) {
      reaches.push_back({prefix, destination.route->egress});
    } else if (destination.own && key.destination.length() > 0 &&
               selected_part(selector, key.destination) == key.destination) {
      reaches.push_back({prefix, std::nullopt, true});  // as Ingress::ours_to_deliver() has it
    }
  }
  return reaches;
}

// Null if only packets may add another: a report must leave room for their paths.
const policy::PathState* path_for(dataplane::Steering& steering, const SteerRule& rule,
                                  const RouterId& egress, Time now) {
  const policy::PathName name{rule.name, egress, rule.options};
  const policy::PathStates& states = steering.paths().states();
  return states.contains(name) || states.size() < kMaxPathsForReports
             ? steering.paths().state(name, rule.policy, now)
             : nullptr;
}

// Follows Ingress::process() for the packets to one prefix, a rule at each step.
class RuleExplainer {
 public:
  RuleExplainer(dataplane::DataPlane& plane, const Prefix& prefix)
      : plane_(plane), node_(plane.node()), prefix_(prefix) {}

  bool operator()(std::vector<JsonObject>& rows) {
    const dataplane::Settings& settings = node_.settings();
    if (!steering_decided_ && next_steer_ < settings.steer.size()) {
      steering_decided_ = explain(settings.steer[next_steer_++], rows);
      return true;
    }
    // With all of it steered or dropped, a protect rule only has it authenticated on that path.
    if ((steering_decided_ && !left_to_protect_) || next_protect_ >= settings.protect.size()) {
      return false;
    }
    return !explain(settings.protect[next_protect_++], rows);
  }

 private:
  struct Outcome {
    std::string_view verdict;
    std::string what;  // becomes of the packets
    std::vector<JsonObject> hops;
  };

  std::string label(const RouterId& router) const { return node_.keyring.names.label(router); }

  Outcome along(const policy::Path& path) const {
    Outcome outcome{"steered"};
    std::vector<std::string> labels;
    for (const policy::Step& step : path.steps) {
      labels.push_back((step.after_stretch ? "(unverified) > " : "") + label(step.router));
      outcome.hops.push_back(JsonObject()
                                 .add("router_id", step.router.text())
                                 .add("router_name", node_.keyring.names.name_of(step.router))
                                 .add("unverified", step.after_stretch));
    }
    outcome.what = fmt::format("goes by {}, whatever route is selected", fmt::join(labels, " > "));
    return outcome;
  }

  Outcome judge(const SteerRule& rule, const Reach& reach) {
    dataplane::Steering* steering = plane_.steering();
    std::string lack = "no Babel route leads there";
    if (reach.egress) {
      const policy::PathState* state =
          steering != nullptr ? path_for(*steering, rule, *reach.egress, monotonic_now()) : nullptr;
      if (state == nullptr || steering->paths().undecided(*state)) {
        return {"searching", fmt::format("has no path to {} yet", label(*reach.egress))};
      }
      if (state->path) {
        return along(*state->path);
      }
      lack = fmt::format("no path to {} satisfies the policy", label(*reach.egress));
    }
    left_to_protect_ |= rule.best_effort;
    return rule.best_effort ? Outcome{"best-effort", "is routed as usual, since " + lack}
                            : Outcome{"no-path", "is dropped, since " + lack};
  }

  Outcome judge(const ProtectRule& rule, const Reach& reach) const {
    if (rule.exempts()) {
      return {"exempt", "goes without protection"};
    }
    if (!reach.egress) {
      return {"no-egress", "is dropped, since no Babel route leads there"};
    }
    if (!node_.locators.reachable(*reach.egress)) {
      return {"no-egress",
              fmt::format("is dropped, since we have no route to the locator of router {}; "
                          "doctor tells if a filter hides it",
                          label(*reach.egress))};
    }
    const bool drops_transit = !rule.transit && !rule.selector.source && !rule.selector.local_only;
    return {"protected",
            fmt::format("is protected as far as {}{}", label(*reach.egress),
                        drops_transit ? " (dropped if a neighbour sends it: see 'transit')" : "")};
  }

  static void add_kind(JsonObject& row, const SteerRule& rule) {
    row.add("policy", rule.name).add("method", std::optional<std::string>());
  }
  static void add_kind(JsonObject& row, const ProtectRule& rule) {
    row.add("policy", std::optional<std::string>()).add("method", name(rule.plan.auth));
  }

  template <class Rule>
  JsonObject row_for(const Rule& rule, const Reach& reach) {
    const Outcome outcome = reach.delivered_here
                                ? Outcome{"exempt", "ends at this router, and is left as it is"}
                                : judge(rule, reach);
    const bool all = takes_any_packet(rule.selector);
    const std::optional<std::string> none;
    JsonObject row;
    row.add("prefix", reach.prefix.text())
        .add("from", rule.selector.source.value_or(Prefix::everything(prefix_.family())).text())
        .add("via", none)
        .add("interface", none)
        .add("router_id", reach.egress ? std::optional(reach.egress->text()) : none)
        .add("router_name", node_.keyring.names.name_of(reach.egress))
        .add("metric", none)
        .add("verdict", outcome.verdict)
        .add("reason", fmt::format("{}traffic {}; by the rule at {}: {}", all ? "" : "some ",
                                   outcome.what, rule.text.where, rule.text.statement))
        .add("rule", rule.text.statement)
        .add("rule_at", rule.text.where)
        .add("covers", all && reach.prefix == prefix_ ? "all" : "part")
        .add("hops", outcome.hops);
    add_kind(row, rule);
    return row;
  }

  // Returns whether the rule leaves nothing to later ones of its kind.
  template <class Rule>
  bool explain(const Rule& rule, std::vector<JsonObject>& rows) {
    const auto part = selected_part(rule.selector, prefix_);
    if (!part || is_never_selected(node_, *part)) {
      return false;
    }
    std::vector<Reach> reaches = reaches_of(node_, rule.selector, *part);
    // Like the rest of `why`, it speaks of the prefix itself if it can, and not of those inside.
    if (reaches.empty() || rule.exempts()) {
      reaches = {{*part}};
    } else if (reaches.front().prefix == prefix_) {
      std::erase_if(reaches, [this](const Reach& reach) { return reach.prefix != prefix_; });
    }
    reaches.resize(std::min(reaches.size(), kMaxRowsOfRule));
    for (const Reach& reach : reaches) {
      rows.push_back(row_for(rule, reach));
    }
    return part == prefix_ && takes_any_packet(rule.selector);
  }

  dataplane::DataPlane& plane_;
  const dataplane::Node& node_;
  Prefix prefix_;
  size_t next_steer_ = 0;
  size_t next_protect_ = 0;
  bool steering_decided_ = false;
  bool left_to_protect_ = false;
};

std::vector<Reach> reaches_of(const dataplane::Node& node, const SteerRule& rule) {
  std::vector<Reach> reaches;
  for (const Family family : {Family::ipv4, Family::ipv6}) {
    if (const auto part = selected_part(rule.selector, Prefix::everything(family))) {
      std::ranges::copy(reaches_of(node, rule.selector, *part), std::back_inserter(reaches));
    }
  }
  return reaches;
}

}  // namespace

Answer rule_verdicts(DataPlaneThread::Parts& parts, const Prefix& prefix) {
  return json_lines(RuleExplainer(*parts.plane, prefix));
}

SteeringSurvey survey_steering(dataplane::DataPlane& plane, Time now) {
  SteeringSurvey survey;
  for (const SteerRule& rule : plane.node().settings().steer) {
    std::set<RouterId> egresses;
    for (const Reach& reach : reaches_of(plane.node(), rule)) {
      if (!reach.egress) {
        continue;
      }
      if (egresses.insert(*reach.egress).second) {
        path_for(*plane.steering(), rule, *reach.egress, now);
      }
      auto& prefixes = survey.prefixes[{rule.name, *reach.egress, rule.options}];
      if (prefixes.size() < kMaxRowsOfRule &&
          std::ranges::count(prefixes, reach.prefix.text()) == 0) {
        prefixes.push_back(reach.prefix.text());
      }
    }
    const auto& prefix = rule.selector.destination;
    survey.rules.push_back(JsonObject()
                               .add("rule", rule.text.statement)
                               .add("policy", rule.name)
                               .add("prefix", prefix ? std::optional(prefix->text()) : std::nullopt)
                               .add("egresses", egresses.size()));
  }
  return survey;
}

}  // namespace shinar
