#pragma once

#include <bitset>
#include <memory>

#include "policy/language/formula.h"
#include "policy/packet/hop.h"
#include "policy/path.h"
#include "policy/path_meter.h"
#include "policy/path_options.h"

namespace shinar::policy {

// Rules that agree in all of this share a path.
struct PathName {
  std::string policy;
  RouterId egress;
  PathOptions options;

  auto operator<=>(const PathName&) const = default;
};

// Why a path that carries no traffic is measured.
enum class PathRole : uint8_t {
  standby,     // it has the least in common with the path in use
  challenger,  // by all that is known, it is the best
  trial,       // it has links that are not known, and so may be better still
};
inline constexpr size_t kPathRoles = 3;

// A path, and what has been measured of it.
struct MeasuredPath : Path {
  // Takes a new reading from the meter.
  void assess(Time now);
  bool answered_since(Time time) const {
    return meter.last_answered() && *meter.last_answered() >= time;
  }
  bool answers(Time now) const;
  bool lossy() const;
  unsigned times_left_lately(Time now) const;
  bool has(PathRole role) const { return roles[static_cast<size_t>(role)]; }

  uint64_t id = 0;
  PathMeter meter;
  PathMeter::Reading probes;
  Tally loss;  // of its probes or of the user's packets, whichever have fared worse
  Time last_probed{};

  // The rest is for an alternative.
  std::bitset<kPathRoles> roles;  // with none, it is only remembered
  uint64_t reviewed_in = 0;
  Time better_since = kNever;
  unsigned times_left = 0;
  Time last_left{};
};

// The path that one kind of traffic takes, and the alternatives to it.
struct PathState {
  // Of the paths' ids, so that an id leads to its state.
  static uint32_t number_in(uint64_t path_id) { return static_cast<uint32_t>(path_id >> 32); }

  MeasuredPath* find(uint64_t path_id);
  MeasuredPath* holder_of(PathRole role);
  // Puts the traffic on that path, and remembers the old one. Returns false if nothing has changed
  // but the cost or the MTU.
  bool use(const std::optional<Path>& wanted, Time now);
  // Gives the role to that path, or to none. Returns whether it had been another's.
  bool nominate(PathRole role, const std::optional<Path>& wanted);
  // Whether probes are to be spent on it.
  bool measured(Time now) const;
  // Whether any link may have to be told from the others.
  bool explores() const { return options.prefers_a_measure() || (path && path->lossy()); }

  uint32_t number = 0;
  std::shared_ptr<const Policy> policy;
  PathOptions options;
  std::optional<MeasuredPath> path;
  std::vector<MeasuredPath> alternatives;
  uint32_t paths_made = 0;
  // The generation for which `path` is known to be right; 0 until the first search has ended.
  uint64_t reviewed_in = 0;
  Time used{};
  Time moved{};
  std::optional<Time> last_sent;

  // Since the first packet after the last confirmation.
  Time silent_since = kNever;
  Time next_probe{};
  size_t hops_answering = 0;
  Duration round_trip{};
  // An alternative that has not answered since the last silence began may share its cause.
  Time last_silence{};

  Time next_measurement{};
  Time next_scouting{};
  Duration scouting_pause{};
  uint64_t scouted_in = 0;

  uint64_t sent = 0;
  uint64_t confirmed = 0;
  uint64_t moves = 0;
  std::array<uint64_t, kOutcomeNames.size()> faults{};
  std::string last_fault;
  std::string_view last_move;  // why

 private:
  MeasuredPath recall(const Path& wanted);
  void remember(MeasuredPath alternative);
};

using PathStates = std::map<PathName, PathState>;

// The state with that name, or else the next in a circle. There must be one.
inline PathStates::iterator circling_from(PathStates& states, const PathName& name) {
  const auto place = states.lower_bound(name);
  return place != states.end() ? place : states.begin();
}

inline PathStates::iterator circling_past(PathStates& states, PathStates::iterator place) {
  return ++place != states.end() ? place : states.begin();
}

}  // namespace shinar::policy
