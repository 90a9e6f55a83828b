#pragma once

#include <map>

#include "policy/path_search.h"
#include "policy/path_state.h"

namespace shinar::policy {

// The delay and loss of single links, from the differences between the probes to one hop and those
// to the next. They only guide the searches: a path is taken for what is measured from end to end.
class LinkMeasures {
 public:
  explicit LinkMeasures(const RouterId& self) : self_(self) {}

  void learn(const MeasuredPath& path, Time now);
  void forget_old(Time now);
  // For the search for the path that is to have that role. A first path is sought as a challenger.
  // It refers to this object, but not to the state. It is null if the costs alone decide.
  PathSearch::Weigh weights(const PathState& state, PathRole role, Time now) const;

 private:
  using LinkName = std::tuple<RouterId, RouterId, uint16_t>;  // from, to, and its number
  struct Measure {
    Duration round_trip{};
    double loss = 0;
    Time taken{};
  };

  static uint32_t estimate(const Measure* measure, const Link& link, Preference prefer,
                           PathRole role, Time now);

  const RouterId& self_;
  std::map<LinkName, Measure> measures_;
};

}  // namespace shinar::policy
