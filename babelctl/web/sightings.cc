#include "babelctl/web/sightings.h"

#include <algorithm>

#include "babelctl/web/limits.h"

namespace shinar::ctl::web {

int64_t page_seconds(Time time) {
  return time.time_since_epoch() / 1s;
}

void Sightings::note_change(const std::string& key, Entry& entry, Time now) {
  if (!last_look_) {
    return;
  }
  const bool vague = now - *last_look_ > kMaxGapBetweenLooks;
  entry.change = Change{key, entry.lost, vague ? *last_look_ : now, vague};
  events_.push_front(*entry.change);
}

void Sightings::observe(const std::vector<Sighting>& listed, const Retired& retired, Time now) {
  for (auto& [key, entry] : entries_) {
    entry.listed = false;
  }
  for (const Sighting& sighting : listed) {
    const auto [place, added] = entries_.try_emplace(sighting.key);
    Entry& entry = place->second;
    // A new neighbour is of no use until it has heard us, which is no loss.
    const bool changed = added ? !sighting.lost : entry.lost != sighting.lost;
    entry = {sighting.row, sighting.lost, true, now, entry.change};
    if (changed) {
      note_change(sighting.key, entry, now);
    }
  }
  std::erase_if(entries_,
                [&](const auto& each) { return !each.second.listed && retired(each.second.row); });
  for (auto& [key, entry] : entries_) {
    if (!entry.listed && !entry.lost) {
      entry.lost = true;
      note_change(key, entry, now);
    }
  }
  keep_within_limits(now);
  last_look_ = now;
}

void Sightings::keep_within_limits(Time now) {
  while (!events_.empty() &&
         (events_.size() > kMaxRows || now - events_.back().time > kEventLifetime)) {
    events_.pop_back();
  }
  std::vector<std::pair<Time, std::string>> absent;
  for (const auto& [key, entry] : entries_) {
    if (!entry.listed) {
      absent.emplace_back(entry.last_listed, key);
    }
  }
  std::ranges::sort(absent, std::greater());
  for (size_t rank = 0; rank < absent.size(); ++rank) {
    if (rank >= kMaxLostRows || now - absent[rank].first > kLostLifetime) {
      entries_.erase(absent[rank].second);
    }
  }
}

Json Sightings::rows() const {
  Json rows = Json::array();
  for (const auto& [key, entry] : entries_) {
    Json& row = rows.emplace_back(entry.row);
    row["lost"] = entry.lost;
    row["listed"] = entry.listed;
    if (entry.change) {
      row["since"] = page_seconds(entry.change->time);
      row["vague"] = entry.change->vague;
    }
  }
  return rows;
}

Json Sightings::events() const {
  Json rows = Json::array();
  for (const Change& change : events_) {
    rows.push_back({{"key", change.key},
                    {"lost", change.lost},
                    {"time", page_seconds(change.time)},
                    {"vague", change.vague}});
  }
  return rows;
}

}  // namespace shinar::ctl::web
