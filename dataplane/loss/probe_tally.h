#pragma once

#include <map>
#include <set>

#include "ioam/verify/delay.h"
#include "ioam/wire/loss_messages.h"

namespace shinar::dataplane {

// A router as it sees one leg of a run.
struct Witness {
  ioam::Leg leg = ioam::Leg::forward;
  RouterId router;

  auto operator<=>(const Witness&) const = default;
};

// The part of a run between two routers that count probes.
struct LinkTally {
  // `round_trip`: from there to the egress and back, where nobody could tell which.
  enum class Direction : uint8_t { forward, round_trip, backward };

  Direction direction = Direction::forward;
  RouterId from;
  RouterId to;
  std::optional<uint32_t> out;
  std::optional<uint32_t> in;
  uint8_t distance = 0;  // of `from`, on its leg
  size_t silent = 0;     // routers between the two; not known for a round trip
  uint64_t sent = 0;
  uint64_t lost = 0;
  bool verified = true;  // both ends have signed all that it rests on
  ioam::Delay delay;
};

// Lays each lost probe to one link: that between the last router that has seen it and the first
// that says it has not. A report that is lost is asked for again, and a router that never answers
// is passed over, so neither can put loss on a sound link. No clocks are compared for that.
class ProbeTally {
 public:
  ProbeTally(const RouterId& self, const RouterId& egress) : self_(self), egress_(egress) {}

  // Numbers must rise.
  void note_sent(const ioam::Sighting& departure, Time now);
  void note_report(const RouterId& from, const ioam::SightingReport& report, bool authentic);
  // The answer is back. `arrival` needs no time.
  void note_answer(ioam::Sighting arrival, Time now);
  // A steered probe is confirmed. That stands for the answer of an egress that does not count.
  void note_confirmed(uint16_t number, Time now);

  // Judges the probes that it can, and returns what is to be asked of whom.
  std::vector<std::pair<RouterId, ioam::SightingRequest>> advance(Time now);
  Time deadline() const { return deadline_; }

  uint64_t judged() const { return judged_; }
  uint64_t answered() const { return answered_; }
  bool idle() const { return pending_.empty(); }
  // The routers that are known to be on the way, each with its latest sighting.
  const std::map<Witness, ioam::Sighting>& way() const { return way_; }
  // Whether every router of both legs is among them, and is ready to count.
  bool knows_the_whole_way() const;
  const ioam::Delay& round_trip() const { return round_trip_; }
  // In the order of the round trip.
  std::vector<LinkTally> links() const;

 private:
  struct Testimony {
    std::optional<ioam::Sighting> sighting;  // none if the router has not seen the probe
    bool authentic = false;
  };
  struct Probe {
    Time sent{};
    std::map<Witness, Testimony> testimonies;
    std::optional<Time> answered;
    std::optional<Time> confirmed;
    int requests = 0;
  };
  struct Stop {
    Witness witness;
    ioam::Sighting sighting;
    bool authentic = false;

    auto place() const { return std::pair(witness.leg, sighting.distance); }
  };
  struct Departure {
    Witness from;
    std::optional<uint32_t> out;

    auto operator<=>(const Departure&) const = default;
  };
  using LinkKey = std::tuple<Departure, LinkTally::Direction, RouterId>;

  Witness start() const { return {ioam::Leg::forward, self_}; }
  Witness end() const { return {ioam::Leg::backward, self_}; }
  Witness turn() const { return {ioam::Leg::forward, egress_}; }
  static std::vector<Stop> stops_of(const Probe& probe);
  bool is_unbroken(const std::vector<Stop>& stops) const;
  Time time_to_ask(const Probe& probe) const;
  bool all_have_testified(const Probe& probe) const;
  void follow_way(const Probe& probe, const std::vector<Stop>& stops);
  Stop first_to_miss(const Probe& probe, const Stop& last) const;
  void count(const Stop& from, const Stop& to, bool arrived, Time now);
  void judge(Probe& probe, Time now);

  RouterId self_;
  RouterId egress_;
  std::map<uint16_t, Probe> pending_;
  std::map<Witness, ioam::Sighting> way_;
  std::map<LinkKey, LinkTally> links_;
  std::map<Departure, uint64_t> departures_;
  uint64_t judged_ = 0;
  uint64_t answered_ = 0;
  ioam::Delay round_trip_;
  Duration longest_round_trip_{};
  Time next_requests_{};
  Time deadline_ = kNever;
};

}  // namespace shinar::dataplane
