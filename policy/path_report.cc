#include "policy/path_report.h"

namespace shinar::policy {
namespace {

std::optional<std::string_view> unless_empty(std::string_view text) {
  return text.empty() ? std::nullopt : std::optional(text);
}

void add_path(JsonObject& row, const MeasuredPath* path, const RouterNames& names, Time now) {
  MeasuredPath shown = path != nullptr ? *path : MeasuredPath();
  std::vector<JsonObject> hops;
  hops.reserve(shown.steps.size());
  for (const Step& step : shown.steps) {
    hops.push_back(JsonObject()
                       .add("router_id", step.router.text())
                       .add("router_name", names.name_of(step.router))
                       .add("index", step.index)
                       .add("unverified", step.after_stretch));
  }
  if (path != nullptr) {
    shown.assess(now);
  }
  const auto& round_trip = shown.probes.round_trip;
  row.add("hops", hops)
      .add("cost", path != nullptr ? std::optional(shown.cost) : std::nullopt)
      .add("unverified", shown.stretches())
      .add("round_trip_us", round_trip ? std::optional(*round_trip / 1us) : std::nullopt)
      .add("loss", shown.loss.sent > 0 ? std::optional(shown.loss.share()) : std::nullopt);
}

// It shares no link, and no router but the ends.
bool disjoint(const Path& one, const Path& other) {
  const auto shared = [&](const Step& step) {
    return std::ranges::count(other.steps, step.router, &Step::router) > 0;
  };
  return std::none_of(one.steps.begin(), one.steps.end() - 1, shared);
}

std::vector<JsonObject> alternatives_of(const PathState& state, const RouterNames& names,
                                        Time now) {
  std::vector<JsonObject> rows;
  for (const MeasuredPath& each : state.alternatives) {
    if (each.roles.any() && state.path) {
      add_path(rows.emplace_back(), &each, names, now);
      rows.back()
          .add("standby", each.has(PathRole::standby))
          .add("disjoint", disjoint(each, *state.path))
          .add("ready", each.answers(now));
    }
  }
  return rows;
}

}  // namespace

bool describe_next_path(const PathStates& states, const RouterNames& names,
                        std::optional<PathName>& last, std::vector<JsonObject>& rows, Time now) {
  const auto next = last ? states.upper_bound(*last) : states.begin();
  if (next == states.end()) {
    return false;
  }
  const auto& [name, state] = *next;
  last = name;
  JsonObject faults;
  for (auto kind = static_cast<size_t>(Outcome::clock); kind < kOutcomeNames.size(); ++kind) {
    faults.add(kOutcomeNames[kind], state.faults[kind]);
  }
  JsonObject& row = rows.emplace_back();
  row.add("policy", name.policy)
      .add("egress", name.egress.text())
      .add("egress_name", names.name_of(name.egress))
      .add("prefer", name.options.preference_name())
      .add("allow_unverified", name.options.allow_unverified);
  add_path(row, state.path ? &*state.path : nullptr, names, now);
  row.add("sent", state.sent)
      .add("confirmed", state.confirmed)
      .add("moves", state.moves)
      .add("faults", faults)
      .add("last_fault", unless_empty(names.in_text(state.last_fault)))
      .add("last_move", unless_empty(names.in_text(state.last_move)))
      .add("alternatives", alternatives_of(state, names, now));
  return true;
}

}  // namespace shinar::policy
