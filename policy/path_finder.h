#pragma once

#include "policy/link_measures.h"
#include "policy/link_penalties.h"

namespace shinar::policy {

// Runs one search at a time, in slices. Its graph serves the next search too, if nothing has
// changed.
class PathFinder {
 public:
  struct Errand {
    PathName name;
    PathRole role = PathRole::challenger;
    uint64_t generation = 0;
  };
  struct Found : Errand {
    std::optional<Path> path;
  };

  PathFinder(const Statement& own, StatementDatabase& database, const LinkPenalties& penalties,
             const LinkMeasures& measures)
      : own_(own), database_(database), penalties_(penalties), measures_(measures) {}

  void begin(Errand errand, const PathState& state, WorkBudget& budget, Time now);
  // Nothing until a search ends.
  std::optional<Found> run(WorkBudget& budget);
  bool busy() const { return errand_.has_value(); }
  void abandon(const PathName& name);
  // Frees the graph. It must not be busy.
  void rest();

 private:
  const Statement& own_;
  StatementDatabase& database_;
  const LinkPenalties& penalties_;
  const LinkMeasures& measures_;

  std::shared_ptr<const Policy> policy_;
  uint64_t generation_ = 0;
  std::optional<LinkGraph> graph_;
  std::optional<PathSearch> search_;
  std::optional<Errand> errand_;
};

}  // namespace shinar::policy
