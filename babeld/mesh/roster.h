#pragma once

#include <deque>
#include <map>
#include <set>
#include <tuple>
#include <vector>

#include "base/router_id.h"
#include "base/time.h"

namespace shinar::mesh {

struct RouterEvent {
  RouterId router;
  bool up = false;
  Time time{};
};

// The other members that Babel has, or has had, a working route to. It rests on our own route
// table alone, so no report can add a member, or make one look lost or alive.
class Roster {
 public:
  struct Member {
    Time reached{};              // when its present or last time up began
    std::optional<Time> failed;  // when its route went
    bool certified = false;

    // A route may be missing for a moment while a detour is found.
    bool lost(Time now) const { return failed && now - *failed >= 2s; }
  };

  explicit Roster(Time now) : started_(now) {}

  void note_reached(const RouterId& router, Time now);
  void note_failed(const RouterId& router, bool certified, Time now);
  // Forgets those that are past the limits, and returns them.
  std::vector<RouterId> expire(Time now);

  const std::map<RouterId, Member>& members() const { return members_; }
  // In no order, and perhaps older than an hour.
  std::vector<RouterEvent> events(Time now) const;

 private:
  void record(const RouterEvent& event);

  Time started_;
  std::map<RouterId, Member> members_;
  // Anybody can make up locators, so those with no certificate come first and are forgotten first.
  std::set<std::tuple<bool, Time, RouterId>> failed_;
  std::deque<RouterEvent> events_;  // but for the losses that last
};

}  // namespace shinar::mesh
