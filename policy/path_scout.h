#pragma once

#include "policy/path_finder.h"

namespace shinar::policy {

// Finds the alternatives to the paths in use. It has a search and a budget of its own, so that no
// packet waits for it.
class PathScout {
 public:
  explicit PathScout(PathFinder finder) : finder_(std::move(finder)) {}

  // Call once in each kTendingPeriod.
  void advance(PathStates& states, uint64_t generation, Time now);
  void abandon(const PathName& name) { finder_.abandon(name); }

 private:
  bool begin_next_state(PathStates& states, uint64_t generation, WorkBudget& budget, Time now);
  void begin(PathFinder::Errand errand, PathState& state, WorkBudget& budget, Time now);

  PathFinder finder_;
  PathName next_;
  bool news_ = false;  // for the state that is being served
};

}  // namespace shinar::policy
