// What policy routing tells the local socket.
#include "babeld/datapath/policy_plane.h"
#include "base/error.h"

namespace shinar {

JsonObject PolicyPlane::report(Time now) {
  for (const conf::SteerRule& rule : parts_.settings.policy.steer) {
    if (const auto& prefix = rule.selector.destination.within) {
      state_for(rule, RouteLookup(parts_.router.node().table, *prefix, Address()), now);
    }
  }
  return JsonObject()
      .add("segments", parts_.kernel_state.segments() > 0 ? "kernel" : "daemon")
      .add("links", announcer_.links().size())
      .add("offers", announcer_.statement().offers.size())
      .add("statements", database_.entries().size())
      .add("steered", steered_)
      .add("unsteered", counts_by_name(kUnsteeredNames, unsteered_))
      .add("as_a_hop", counts_by_name(policy::kOutcomeNames, outcomes_))
      .add("bad_replies", bad_replies_);
}

policy::Policy PolicyPlane::find_policy(const std::string& name_or_formula) const {
  const auto& policies = parts_.settings.policy.policies;
  const auto named = policies.find(name_or_formula);
  if (policies.empty()) {
    throw Error("statements are fetched only once there is a 'policy' statement");
  }
  if (named == policies.end() && name_or_formula.find_first_of(" (") == std::string::npos &&
      name_or_formula != "true") {
    throw Error("there is no policy '{}'", name_or_formula);
  }
  return named != policies.end() ? *named->second : policy::Policy(name_or_formula);
}

std::optional<JsonObject> PolicyPlane::router_report(const RouterId& router,
                                                     const policy::Policy& wish,
                                                     ReportProgress& progress) {
  const auto entry = database_.entries().find(router);
  const auto source = fetcher_.sources().find(router);
  const bool known = entry != database_.entries().end();
  policy::Admission admission{.reason = "it has no statement"};
  if (known) {
    if (progress.statement != entry->second.digest) {
      progress = {entry->second.digest};
    }
    policy::WorkBudget budget(policy::WorkBudget::kOneTurn / 10);
    if (!database_.judge(entry->second, wish, progress.judgement, budget)) {
      return std::nullopt;
    }
    admission = std::exchange(progress, {}).judgement.admission;
  }
  const auto unless_empty = [](const std::string& text) {
    return text.empty() ? std::nullopt : std::optional(text);
  };
  return JsonObject()
      .add("router_id", router.text())
      .add("qualifies", admission.somewhere())
      .add("by", unless_empty(admission.everywhere    ? "attributes"
                              : admission.somewhere() ? "offer"
                                                      : ""))
      .add("attested", known && entry->second.attested)
      .add("reason", unless_empty(admission.reason))
      .add("error",
           unless_empty(source != fetcher_.sources().end() ? source->second.retries.reason : ""));
}

}  // namespace shinar
