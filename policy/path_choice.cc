#include "policy/path_choice.h"

namespace shinar::policy {
namespace {

// A reason to move, and for how long it must hold.
struct Advantage {
  std::string_view why;
  Duration hold;
  bool urgent = false;
};

// This outlasts the sample of confirmations, so that one stall of a radio is no reason.
constexpr Advantage kEscapesLoss{"too few packets were confirmed", 2500ms, true};
constexpr Advantage kFewerStretches{"it has fewer unverified stretches", 1s};
constexpr Advantage kLowerCost{"it is cheaper", 10s};
constexpr Advantage kLowerDelay{"it has less delay", 3s};
constexpr Advantage kLowerLoss{"it has less loss", 3s};

constexpr Duration kSmallestDelayGain = 2ms;
constexpr unsigned kMaxHoldDoublings = 7;
constexpr size_t kProbesBeforeMoving = 30;
// Enough to tell a loss of 6% from none.
constexpr size_t kProbesToCompareLoss = 150;

bool has_less_delay(const MeasuredPath& one, const MeasuredPath& other) {
  const auto& ours = one.probes.round_trip;
  const auto& theirs = other.probes.round_trip;
  return ours && theirs && *ours + std::max(kSmallestDelayGain, *theirs / 5) <= *theirs;
}

const Advantage* advantage(const MeasuredPath& one, const MeasuredPath& other, Preference prefer) {
  if (other.lossy() && loses_clearly_less(one.loss, other.loss)) {
    return &kEscapesLoss;
  }
  // Half of what is lossy, so that a path on the verge is not taken and left by turns.
  if (one.loss.share() >= 0.05 && one.loss.share() > other.loss.share()) {
    return nullptr;
  }
  if (one.stretches() != other.stretches()) {
    return one.stretches() < other.stretches() ? &kFewerStretches : nullptr;
  }
  switch (prefer) {
    case Preference::delay:
      return has_less_delay(one, other) ? &kLowerDelay : nullptr;
    case Preference::loss:
      return loses_clearly_less(one.loss, other.loss) ? &kLowerLoss : nullptr;
    default:
      return 4 * one.cost <= 3 * other.cost && one.cost < other.cost ? &kLowerCost : nullptr;
  }
}

// Traffic slows the path that carries it, so the one that it has left will look better. Each return
// therefore waits twice as long as the last.
Duration hold_for(const Advantage& reason, const MeasuredPath& path, Time now) {
  const unsigned doublings = std::min(path.times_left_lately(now), kMaxHoldDoublings);
  return reason.urgent ? reason.hold : reason.hold * (1 << doublings);
}

}  // namespace

std::optional<Move> choose_move(PathState& state, Time now) {
  const Preference prefer = state.options.prefer;
  MeasuredPath* best = nullptr;
  const Advantage* best_reason = nullptr;
  bool due = false;
  for (MeasuredPath& each : state.alternatives) {
    const bool judged =
        each.roles.any() && each.answers(now) && each.probes.loss.sent >= kProbesBeforeJudging;
    const Advantage* reason = judged ? advantage(each, *state.path, prefer) : nullptr;
    each.better_since = reason != nullptr ? std::min(each.better_since, now) : kNever;
    if (reason == nullptr) {
      continue;
    }
    due |= each.better_since + hold_for(*reason, each, now) <= now;
    if (best == nullptr || advantage(each, *best, prefer) != nullptr) {
      best = &each;
      best_reason = reason;
    }
  }
  // Once a move is due it may as well go to the best, unless that one is being held back.
  if (due && best->times_left_lately(now) > 0 &&
      best->better_since + hold_for(*best_reason, *best, now) > now && !best_reason->urgent) {
    return std::nullopt;
  }
  return due ? std::optional(Move{best, best_reason->why}) : std::nullopt;
}

MeasuredPath* choose_replacement(PathState& state, Time now) {
  MeasuredPath* best = nullptr;
  for (MeasuredPath& each : state.alternatives) {
    if (each.roles.any() && each.answers(now) && each.answered_since(state.last_silence) &&
        (best == nullptr || advantage(each, *best, state.options.prefer) != nullptr)) {
      best = &each;
    }
  }
  return best;
}

bool in_doubt(const MeasuredPath& path, const PathState& state) {
  const size_t probes = path.probes.loss.sent;
  const MeasuredPath& in_use = *state.path;
  const auto may_lose_less = [&](const MeasuredPath& other) {
    const bool matters =
        in_use.lossy() || (state.options.prefer == Preference::loss && in_use.loss.lost > 0);
    return matters && other.roles.any() && in_use.loss.share() - other.loss.share() >= 0.02;
  };
  const bool contested = &path == &in_use ? std::ranges::any_of(state.alternatives, may_lose_less)
                                          : may_lose_less(path);
  if (contested) {
    return probes < kProbesToCompareLoss;
  }
  const bool contends = &path != &in_use && path.better_since != kNever;
  return probes < (contends ? kProbesBeforeMoving : kProbesBeforeJudging);
}

}  // namespace shinar::policy
