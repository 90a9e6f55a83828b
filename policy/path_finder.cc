#include "policy/path_finder.h"

namespace shinar::policy {

void PathFinder::begin(Errand errand, const PathState& state, WorkBudget& budget, Time now) {
  if (!graph_ || policy_ != state.policy || generation_ != errand.generation) {
    budget.spend(database_.entries().size());
    policy_ = state.policy;
    generation_ = errand.generation;
    graph_.emplace(own_, database_, *policy_, penalties_.surcharge(*policy_, now));
  }
  search_.emplace(*graph_, errand.name.egress, state.options.allow_unverified,
                  measures_.weights(state, errand.role, now));
  errand_ = std::move(errand);
}

// A change does not end a search, or in a busy domain none might ever finish. Its result then
// belongs to an earlier generation, and is reviewed like any other.
std::optional<PathFinder::Found> PathFinder::run(WorkBudget& budget) {
  if (!errand_ || !graph_->build(budget) || !search_->run(budget)) {
    return std::nullopt;
  }
  return Found{*std::exchange(errand_, std::nullopt), search_->path()};
}

void PathFinder::abandon(const PathName& name) {
  if (errand_ && errand_->name == name) {
    errand_.reset();
  }
}

void PathFinder::rest() {
  search_.reset();
  graph_.reset();
  policy_.reset();
}

}  // namespace shinar::policy
