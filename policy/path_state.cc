#include "policy/path_state.h"

#include "policy/limits.h"

namespace shinar::policy {
namespace {

constexpr Duration kAnswerLifetime = 3s;
constexpr Duration kMeasuredAfterLastPacket = 1min;
constexpr Duration kMemoryOfLeaving = 30min;
constexpr size_t kSmallestSample = 10;

}  // namespace

void MeasuredPath::assess(Time now) {
  probes = meter.probes_to(steps.size() - 1, now);
  // A router may drop the user's packets and pass the probes.
  const Tally packets = meter.confirmations(now);
  const bool by_packets = packets.sent >= kSmallestSample &&
                          (packets.share() >= probes.loss.share() || probes.loss.lost < 3);
  loss = by_packets ? packets : probes.loss;
}

bool MeasuredPath::answers(Time now) const {
  return answered_since(now - kAnswerLifetime);
}

bool MeasuredPath::lossy() const {
  return loss.lost >= 3 && loss.share() >= 0.1;
}

unsigned MeasuredPath::times_left_lately(Time now) const {
  return last_left + kMemoryOfLeaving > now ? times_left : 0;
}

MeasuredPath* PathState::find(uint64_t path_id) {
  if (path && path->id == path_id) {
    return &*path;
  }
  const auto found = std::ranges::find(alternatives, path_id, &MeasuredPath::id);
  return found != alternatives.end() ? &*found : nullptr;
}

MeasuredPath* PathState::holder_of(PathRole role) {
  const auto found =
      std::ranges::find_if(alternatives, [&](const MeasuredPath& each) { return each.has(role); });
  return found != alternatives.end() ? &*found : nullptr;
}

// Takes it out of the alternatives, with its measurements, if it is there.
MeasuredPath PathState::recall(const Path& wanted) {
  MeasuredPath result;
  const auto known = std::ranges::find_if(
      alternatives, [&](const MeasuredPath& each) { return each.same_way_as(wanted); });
  if (known != alternatives.end()) {
    result = std::move(*known);
    alternatives.erase(known);
  } else {
    result.id = uint64_t{number} << 32 | ++paths_made;
  }
  static_cast<Path&>(result) = wanted;
  return result;
}

// What damps a return to a path is kept the longest.
void PathState::remember(MeasuredPath alternative) {
  if (alternatives.size() == kMaxAlternatives) {
    alternatives.erase(std::ranges::min_element(alternatives, {}, [](const MeasuredPath& each) {
      return std::tuple(each.roles.any(), each.last_left, each.last_probed);
    }));
  }
  alternatives.push_back(std::move(alternative));
}

bool PathState::use(const std::optional<Path>& wanted, Time now) {
  const bool same = wanted && path ? wanted->steps == path->steps : !wanted && !path;
  if (wanted && path && wanted->same_way_as(*path)) {
    static_cast<Path&>(*path) = *wanted;
  } else if (auto old =
                 std::exchange(path, wanted ? std::optional(recall(*wanted)) : std::nullopt)) {
    old->roles.reset();
    old->times_left = old->times_left_lately(now) + 1;
    old->last_left = now;
    remember(std::move(*old));
  }
  if (same) {
    return false;
  }
  for (MeasuredPath& each : alternatives) {
    each.better_since = kNever;
  }
  moved = next_scouting = now;
  scouting_pause = {};
  scouted_in = 0;
  silent_since = kNever;
  // Or else a slow path would seem silent before its first confirmation could come.
  round_trip = std::max(round_trip, path ? path->meter.last_round_trip() : Duration());
  sent = confirmed = 0;
  return true;
}

bool PathState::nominate(PathRole role, const std::optional<Path>& wanted) {
  const bool needed = wanted && path && !wanted->same_way_as(*path);
  MeasuredPath* holder = holder_of(role);
  if (holder != nullptr ? needed && holder->same_way_as(*wanted) : !needed) {
    return false;
  }
  if (holder != nullptr) {
    holder->roles.reset(static_cast<size_t>(role));
  }
  if (needed) {
    MeasuredPath nominee = recall(*wanted);
    nominee.better_since = nominee.roles.any() ? nominee.better_since : kNever;
    nominee.roles.set(static_cast<size_t>(role));
    nominee.reviewed_in = 0;
    remember(std::move(nominee));
    next_measurement = {};
  }
  return true;
}

bool PathState::measured(Time now) const {
  return path && (options.prefers_a_measure() ||
                  (last_sent && *last_sent + kMeasuredAfterLastPacket > now));
}

}  // namespace shinar::policy
