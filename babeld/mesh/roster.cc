#include "babeld/mesh/roster.h"

#include "babeld/mesh/limits.h"
#include "babeld/mesh/timing.h"

namespace shinar::mesh {

void Roster::record(const RouterEvent& event) {
  events_.push_back(event);
  if (events_.size() > kMaxEvents) {
    events_.pop_front();
  }
}

void Roster::note_reached(const RouterId& router, Time now) {
  const auto [place, fresh] = members_.try_emplace(router, Member{now});
  Member& member = place->second;
  if (fresh && now - started_ >= kSettlingTime) {
    record({router, true, now});
  }
  if (!member.failed) {
    return;
  }
  if (member.lost(now)) {
    record({router, false, *member.failed});
    record({router, true, now});
    member.reached = now;
  }
  failed_.erase({member.certified, *member.failed, router});
  member.failed.reset();
}

void Roster::note_failed(const RouterId& router, bool certified, Time now) {
  if (const auto found = members_.find(router); found != members_.end() && !found->second.failed) {
    found->second.failed = now;
    found->second.certified = certified;
    failed_.emplace(certified, now, router);
  }
}

std::vector<RouterId> Roster::expire(Time now) {
  std::vector<RouterId> forgotten;
  for (const bool certified : {false, true}) {
    auto oldest = failed_.lower_bound({certified, Time::min(), RouterId()});
    while (oldest != failed_.end() &&
           (failed_.size() > kMaxLostRouters || now - std::get<Time>(*oldest) > kMaxLostTime)) {
      members_.erase(forgotten.emplace_back(std::get<RouterId>(*oldest)));
      oldest = failed_.erase(oldest);
    }
  }
  return forgotten;
}

std::vector<RouterEvent> Roster::events(Time now) const {
  std::vector<RouterEvent> all(events_.begin(), events_.end());
  for (const auto& [certified, time, router] : failed_) {
    if (members_.at(router).lost(now)) {
      all.push_back({router, false, time});
    }
  }
  return all;
}

}  // namespace shinar::mesh
