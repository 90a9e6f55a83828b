#include "dataplane/loss/probe_tally.h"

#include "dataplane/loss/limits.h"

namespace shinar::dataplane {
namespace {

constexpr Duration kShortestProbeTimeout = 1s;
constexpr Duration kLongestProbeTimeout = 10s;
constexpr Duration kSightingRequestSpacing = 100ms;
// With a fifth lost in each direction, all of them fail once in five million times.
constexpr int kSightingRequests = 15;

}  // namespace

void ProbeTally::note_sent(const ioam::Sighting& departure, Time now) {
  way_[start()] = departure;
  if (departure.number < ioam::CountedProbe::kFirstSurvey) {
    pending_[departure.number] = {now, {{start(), {departure, true}}}};
    deadline_ = {};
  }
}

void ProbeTally::note_report(const RouterId& from, const ioam::SightingReport& report,
                             bool authentic) {
  const Witness witness{report.complete.leg, from};
  if (from == self_ || (witness.leg == ioam::Leg::backward && from == egress_) ||
      (way_.size() >= kMaxWitnesses && !way_.contains(witness))) {
    return;
  }
  // What is signed stands against what is not, and a sighting against an earlier denial.
  const auto take = [&](Probe& probe, const std::optional<ioam::Sighting>& sighting) {
    Testimony& known =
        probe.testimonies.try_emplace(witness, Testimony{sighting, authentic}).first->second;
    if (std::pair(authentic, sighting.has_value()) >
        std::pair(known.authentic, known.sighting.has_value())) {
      known = {sighting, authentic};
    }
  };
  for (const ioam::Sighting& sighting : report.sightings) {
    const auto probe = pending_.find(sighting.number);
    if (probe != pending_.end()) {
      take(probe->second, sighting);
    }
    if (probe != pending_.end() || sighting.number >= ioam::CountedProbe::kFirstSurvey) {
      way_.try_emplace(witness, sighting).first->second.provisional &= sighting.provisional;
    }
  }
  for (auto probe = pending_.lower_bound(report.complete.first);
       probe != pending_.end() && report.complete.covers(probe->first); ++probe) {
    if (way_.contains(witness) && probe->second.requests > 0) {
      take(probe->second, std::nullopt);
    }
  }
  deadline_ = {};
}

void ProbeTally::note_answer(ioam::Sighting arrival, Time now) {
  way_.try_emplace(end(), arrival).first->second.provisional &= arrival.provisional;
  const auto found = pending_.find(arrival.number);
  if (found == pending_.end() || found->second.answered) {
    return;
  }
  Probe& probe = found->second;
  // By the steady clock, so that setting ours does not change a round trip.
  arrival.since_1970 = probe.testimonies.at(start()).sighting->since_1970 + (now - probe.sent);
  probe.testimonies[end()] = {arrival, true};
  probe.answered = now;
  longest_round_trip_ = std::max(longest_round_trip_, now - probe.sent);
  deadline_ = {};
}

void ProbeTally::note_confirmed(uint16_t number, Time now) {
  if (const auto found = pending_.find(number); found != pending_.end()) {
    found->second.confirmed = now;
  }
}

std::vector<ProbeTally::Stop> ProbeTally::stops_of(const Probe& probe) {
  std::vector<Stop> stops;
  for (const auto& [witness, testimony] : probe.testimonies) {
    if (testimony.sighting) {
      stops.push_back({witness, *testimony.sighting, testimony.authentic});
    }
  }
  std::ranges::stable_sort(stops, {}, &Stop::place);
  return stops;
}

// Whether they make the whole round trip, each one link after the last.
bool ProbeTally::is_unbroken(const std::vector<Stop>& stops) const {
  auto expected = std::pair(ioam::Leg::forward, 0);
  for (const Stop& stop : stops) {
    if (stop.witness.leg != expected.first || stop.sighting.distance != expected.second) {
      return false;
    }
    expected = stop.witness == turn() ? std::pair(ioam::Leg::backward, 1)
                                      : std::pair(expected.first, expected.second + 1);
  }
  return !stops.empty() && stops.back().witness == end();
}

bool ProbeTally::knows_the_whole_way() const {
  Probe all;
  for (const auto& [witness, sighting] : way_) {
    if (sighting.provisional) {
      return false;
    }
    all.testimonies[witness] = {sighting};
  }
  return is_unbroken(stops_of(all));
}

// From then on the probe is no longer on its way, so a router that has not seen it never will.
Time ProbeTally::time_to_ask(const Probe& probe) const {
  const Duration timeout =
      std::clamp(3 * longest_round_trip_, kShortestProbeTimeout, kLongestProbeTimeout);
  return probe.answered ? *probe.answered + kSightingRequestSpacing : probe.sent + timeout;
}

bool ProbeTally::all_have_testified(const Probe& probe) const {
  return std::ranges::all_of(way_, [&](const auto& entry) {
    return entry.first.router == self_ || probe.testimonies.contains(entry.first);
  });
}

// Forgets the routers that a change of route has left aside, or they would be taken for the far
// ends of links that do not exist.
void ProbeTally::follow_way(const Probe& probe, const std::vector<Stop>& stops) {
  const bool unbroken = is_unbroken(stops);
  std::set<std::pair<ioam::Leg, uint8_t>> places;
  for (const Stop& stop : stops) {
    way_[stop.witness] = stop.sighting;
    places.insert(stop.place());
  }
  const auto has_seen = [&](const Witness& witness) {
    return std::ranges::count(stops, witness, &Stop::witness) > 0;
  };
  std::set<ioam::Leg> changed;
  for (const auto& [witness, sighting] : way_) {
    if (!has_seen(witness) && places.contains({witness.leg, sighting.distance})) {
      changed.insert(witness.leg);
    }
  }
  std::erase_if(way_, [&](const auto& entry) {
    const Witness& witness = entry.first;
    const bool passed_by = probe.answered && probe.testimonies.contains(witness);
    return witness != turn() && witness != end() && !has_seen(witness) &&
           (unbroken || passed_by || changed.contains(witness.leg));
  });
}

ProbeTally::Stop ProbeTally::first_to_miss(const Probe& probe, const Stop& last) const {
  const auto known_end = way_.find(end());
  Stop first{end(), known_end != way_.end() ? known_end->second : ioam::Sighting(), true};
  for (const auto& [witness, sighting] : way_) {
    const auto testimony = probe.testimonies.find(witness);
    if (testimony == probe.testimonies.end() || testimony->second.sighting) {
      continue;
    }
    const Stop stop{witness, sighting, testimony->second.authentic};
    // The way to the egress may have grown longer since it last saw a probe.
    const bool later = stop.place() > last.place() ||
                       (witness == turn() && last.witness.leg == ioam::Leg::forward);
    if (later && (first.witness == end() || stop.place() < first.place())) {
      first = stop;
    }
  }
  return first;
}

void ProbeTally::count(const Stop& from, const Stop& to, bool arrived, Time now) {
  using Direction = LinkTally::Direction;
  const bool returning = from.witness.leg == ioam::Leg::backward || from.witness == turn();
  const Direction direction = returning                              ? Direction::backward
                              : to.witness.leg == ioam::Leg::forward ? Direction::forward
                                                                     : Direction::round_trip;
  const Departure departure{from.witness, from.sighting.out};
  const LinkKey key{departure, direction,
                    direction == Direction::round_trip ? egress_ : to.witness.router};
  if (links_.size() >= kMaxTalliedLinks && !links_.contains(key)) {
    return;
  }
  ++departures_[departure];
  LinkTally& link = links_[key];
  link.direction = direction;
  link.from = from.witness.router;
  link.to = std::get<RouterId>(key);
  link.out = from.sighting.out;
  link.distance = from.witness == turn() ? uint8_t{0} : from.sighting.distance;
  link.verified = link.verified && from.authentic && to.authentic;
  // What a router last saw may have come another way, so an arrival says it better.
  if (direction != Direction::round_trip && (arrived || link.sent == 0)) {
    link.in = to.sighting.in;
    link.silent = static_cast<size_t>(std::max(to.sighting.distance - link.distance - 1, 0));
  }
  ++link.sent;
  if (!arrived) {
    ++link.lost;
  } else if (direction != Direction::round_trip) {
    link.delay.add((to.sighting.since_1970 - from.sighting.since_1970).count(), now);
  }
}

void ProbeTally::judge(Probe& probe, Time now) {
  if (!probe.answered && probe.confirmed && !way_.contains(turn())) {
    probe.answered = probe.confirmed;
    probe.testimonies[end()] = {ioam::Sighting{.distance = UINT8_MAX}, true};
  }
  const std::vector<Stop> stops = stops_of(probe);
  follow_way(probe, stops);
  for (size_t index = 1; index < stops.size(); ++index) {
    count(stops[index - 1], stops[index], true, now);
  }
  ++judged_;
  if (probe.answered) {
    ++answered_;
    round_trip_.add((*probe.answered - probe.sent).count(), now);
  } else {
    count(stops.back(), first_to_miss(probe, stops.back()), false, now);
  }
}

std::vector<std::pair<RouterId, ioam::SightingRequest>> ProbeTally::advance(Time now) {
  deadline_ = kNever;
  const bool asking = next_requests_ <= now;
  std::map<Witness, ioam::SightingRequest> wanted;
  for (auto place = pending_.begin(); place != pending_.end();) {
    auto& [number, probe] = *place;
    const Time due = time_to_ask(probe);
    const bool given_up = asking && probe.requests >= kSightingRequests;
    if ((probe.answered && is_unbroken(stops_of(probe))) ||
        (due <= now && (given_up || all_have_testified(probe)))) {
      judge(probe, now);
      place = pending_.erase(place);
      continue;
    }
    if (asking && due <= now) {
      ++probe.requests;
      next_requests_ = now + std::max(kSightingRequestSpacing, longest_round_trip_ / 4);
      for (const auto& [witness, sighting] : way_) {
        if (witness.router != self_ && !probe.testimonies.contains(witness)) {
          auto& range =
              wanted.try_emplace(witness, ioam::SightingRequest{witness.leg, number}).first->second;
          if (size_t{number} - range.first < ioam::kMaxSightingsPerReport) {
            range.last = number;
          }
        }
      }
    }
    deadline_ = std::min(deadline_, std::max(due, next_requests_));
    ++place;
  }
  std::vector<std::pair<RouterId, ioam::SightingRequest>> requests;
  requests.reserve(wanted.size());
  for (const auto& [witness, range] : wanted) {
    requests.emplace_back(witness.router, range);
  }
  return requests;
}

std::vector<LinkTally> ProbeTally::links() const {
  const auto span = [](const LinkTally& link) {
    return link.direction == LinkTally::Direction::round_trip ? SIZE_MAX : link.silent;
  };
  std::map<Departure, size_t> shortest;
  for (const auto& [key, link] : links_) {
    size_t& least = shortest.try_emplace(std::get<Departure>(key), SIZE_MAX).first->second;
    least = std::min(least, span(link));
  }
  std::vector<LinkTally> links;
  for (const auto& [key, link] : links_) {
    const auto& departure = std::get<Departure>(key);
    if (span(link) == shortest.at(departure)) {
      links.push_back(link);
    } else if (link.lost > 0) {
      // It holds only the probes that could not be placed better, and those are a part of all.
      links.push_back(link);
      links.back().sent = departures_.at(departure);
    }
  }
  std::ranges::stable_sort(links, {}, [&](const LinkTally& link) {
    return std::tuple(link.direction, link.distance, span(link));
  });
  return links;
}

}  // namespace shinar::dataplane
