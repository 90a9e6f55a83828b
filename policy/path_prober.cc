#include "policy/path_prober.h"

#include "policy/path_choice.h"

namespace shinar::policy {
namespace {

constexpr Duration kSilenceBeforeProbes = 150ms;
constexpr Duration kProbeSpacing = 75ms;
constexpr Duration kSilenceBeforeMoving = 450ms;
constexpr Duration kMeasurementSpacing = 1s;
constexpr size_t kStepsPerProbe = 300;

}  // namespace

void PathProber::expect_confirmation(PathState& state, Time now) {
  if (state.silent_since == kNever) {
    state.silent_since = now;
    state.next_probe = now + kSilenceBeforeProbes + state.round_trip;
    state.hops_answering = 0;
  }
}

Time PathProber::end_of_silence(const PathState& state) {
  return state.silent_since == kNever
             ? kNever
             : state.silent_since + kSilenceBeforeMoving + 2 * state.round_trip;
}

void PathProber::probe(const MeasuredPath& path, size_t hop, const Moment& now) {
  std::vector<Step> part(path.steps.begin(), path.steps.begin() + static_cast<ptrdiff_t>(hop + 1));
  part.back().index = 0;
  if (const auto packet = sender_.encapsulate(part, {}, path.id, now)) {
    transmit_(*packet, part[0].arrival);
  }
}

size_t PathProber::send_round(MeasuredPath& path, bool to_each_hop, const Moment& now) {
  const size_t hops = path.steps.size();
  const size_t first = to_each_hop ? 0 : hops - 1;
  path.meter.note_probes(hops, to_each_hop, now.steady);
  path.last_probed = now.steady;
  for (size_t hop = first; hop < hops; ++hop) {
    probe(path, hop, now);
  }
  return hops - first;
}

// Babel takes seconds to notice a link that fails silently. Probes to each hop find it sooner, and
// those along the alternatives show which of them have been spared.
Time PathProber::watch(PathState& state, WorkBudget& budget, const Moment& now) {
  if (state.silent_since == kNever) {
    return kNever;
  }
  if (state.next_probe <= now.steady && !budget.spent()) {
    state.next_probe = now.steady + kProbeSpacing;
    const size_t hops = state.path->steps.size();
    budget.spend(kStepsPerProbe * hops);
    for (size_t hop = state.hops_answering; hop < hops; ++hop) {
      probe(*state.path, hop, now);
    }
    // The meter tells rounds apart by their time, so no two may share it.
    for (MeasuredPath& each : state.alternatives) {
      if (each.roles.any() && !each.answered_since(state.silent_since) &&
          each.last_probed < now.steady) {
        budget.spend(kStepsPerProbe * send_round(each, false, now));
      }
    }
  }
  return std::min(end_of_silence(state), state.next_probe);
}

size_t PathProber::measure(PathState& state, const Moment& now) {
  size_t probes = 0;
  state.next_measurement = now.steady + kMeasurementSpacing;
  const auto consider = [&](MeasuredPath& path) {
    const Duration spacing = in_doubt(path, state) ? kTendingPeriod : kMeasurementSpacing;
    if (path.last_probed + spacing <= now.steady) {
      probes += send_round(path, state.explores() || path.lossy(), now);
    }
    state.next_measurement = std::min(state.next_measurement, path.last_probed + spacing);
  };
  // Otherwise its confirmations tell enough.
  if (state.explores()) {
    consider(*state.path);
  }
  for (MeasuredPath& each : state.alternatives) {
    if (each.roles.any()) {
      consider(each);
    }
  }
  return probes;
}

}  // namespace shinar::policy
