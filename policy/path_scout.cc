#include "policy/path_scout.h"

#include "policy/limits.h"
#include "policy/path_choice.h"

namespace shinar::policy {
namespace {

constexpr Duration kShortestScoutingPause = 500ms;
constexpr Duration kLongestScoutingPause = 8s;

bool wants_scouting(const PathState& state, uint64_t generation, Time now) {
  // A link's loss is forgotten after a while, which is no new generation.
  const bool has_met_loss = std::ranges::any_of(state.alternatives, &MeasuredPath::lossy);
  return state.next_scouting <= now && state.measured(now) &&
         (state.scouted_in != generation || state.explores() || has_met_loss);
}

// One whose case is still open keeps its role.
bool may_be_replaced(PathState& state, PathRole role) {
  const MeasuredPath* holder = state.holder_of(role);
  return holder == nullptr || role == PathRole::standby ||
         (holder->probes.loss.sent >= kProbesBeforeJudging && holder->better_since == kNever);
}

PathRole after(PathRole role) {
  return static_cast<PathRole>(static_cast<size_t>(role) + 1);
}

}  // namespace

// Begins the errand, or the first one after it that the state needs.
void PathScout::begin(PathFinder::Errand errand, PathState& state, WorkBudget& budget, Time now) {
  const PathRole last = state.options.prefers_a_measure() ? PathRole::trial : PathRole::challenger;
  for (; errand.role <= last && state.path; errand.role = after(errand.role)) {
    if (may_be_replaced(state, errand.role)) {
      return finder_.begin(std::move(errand), state, budget, now);
    }
    news_ = true;
  }
  state.scouting_pause =
      news_ ? kShortestScoutingPause
            : std::clamp(2 * state.scouting_pause, kShortestScoutingPause, kLongestScoutingPause);
  state.next_scouting = now + state.scouting_pause;
}

bool PathScout::begin_next_state(PathStates& states, uint64_t generation, WorkBudget& budget,
                                 Time now) {
  auto place = circling_from(states, next_);
  for (size_t left = states.size(); left > 0; --left, place = circling_past(states, place)) {
    if (PathState& state = place->second; wants_scouting(state, generation, now)) {
      next_ = circling_past(states, place)->first;
      news_ = false;
      state.scouted_in = generation;
      begin({place->first, PathRole::standby, generation}, state, budget, now);
      return true;
    }
  }
  return false;
}

void PathScout::advance(PathStates& states, uint64_t generation, Time now) {
  WorkBudget budget(kMaxScoutingSteps);
  while (!budget.spent()) {
    if (!finder_.busy() && (states.empty() || !begin_next_state(states, generation, budget, now))) {
      return finder_.rest();
    }
    if (const auto found = finder_.run(budget)) {
      PathState& state = states.at(found->name);
      news_ |= state.nominate(found->role, found->path);
      // In the same generation, so that the graph is built only once.
      begin({found->name, after(found->role), found->generation}, state, budget, now);
    }
  }
}

}  // namespace shinar::policy
