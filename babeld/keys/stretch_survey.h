#pragma once

#include "babeld/keys/announcer.h"
#include "babeld/keys/statement_fetcher.h"

namespace shinar {

// Reads from Babel's table where a stretch may lead: to any router with a statement, through any
// neighbour without one that has a route to it. Where all neighbours have one, it finds nothing.
class StretchSurvey {
 public:
  StretchSurvey(const Node& node, const trust::Domain& domain, const Announcer& announcer,
                const StatementFetcher& fetcher)
      : node_(node), domain_(domain), announcer_(announcer), fetcher_(fetcher) {}

  // Call for each destination that has changed.
  void follow(Slot slot, bool is_locator);
  // Returns whether they have changed by enough to matter.
  bool survey(Time now);
  void hurry() { next_survey_ = {}; }
  const std::vector<policy::OwnLink>& possible() const { return possible_; }

 private:
  bool has_statement(const RouterId& router) const;
  void add_ways_to(const Destination& locator, const std::set<NextHop>& members,
                   std::vector<policy::OwnLink>& found) const;

  const Node& node_;
  const trust::Domain& domain_;
  const Announcer& announcer_;
  const StatementFetcher& fetcher_;
  std::set<Slot> locators_;
  std::vector<policy::OwnLink> possible_;
  Time next_survey_{};
};

}  // namespace shinar
