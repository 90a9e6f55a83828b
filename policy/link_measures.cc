#include "policy/link_measures.h"

#include "policy/limits.h"
#include "policy/path_choice.h"

namespace shinar::policy {
namespace {

constexpr Duration kMeasureLifetime = 5min;
constexpr Duration kLossyLinkMemory = 1min;
// A loss of 1% weighs as much as 1 ms.
constexpr double kWeightOfTotalLoss = 100'000;
// What an unknown link is taken for, for each unit of its cost.
constexpr uint32_t kWeightOfCost = 256;

// A router in common counts double, since both of its links fail with it.
uint32_t overlap(const Path& in_use, const RouterId& self, const RouterId& from, const Link& link) {
  const auto& steps = in_use.steps;
  const auto step = std::ranges::find(steps, link.neighbour, &Step::router);
  if (step == steps.end()) {
    return 0;
  }
  const RouterId& before = step == steps.begin() ? self : std::prev(step)->router;
  const uint32_t routers = step + 1 != steps.end() ? 2 : 0;
  return routers + (before == from && step->arrival == link.number ? 1 : 0);
}

}  // namespace

void LinkMeasures::learn(const MeasuredPath& path, Time now) {
  PathMeter::Reading before{.round_trip = Duration()};
  for (size_t hop = 0; hop < path.steps.size() && before.round_trip; ++hop) {
    const PathMeter::Reading reading = path.meter.probes_to(hop, now);
    const LinkName name(hop > 0 ? path.steps[hop - 1].router : self_, path.steps[hop].router,
                        path.steps[hop].arrival);
    if (reading.loss.sent < kProbesBeforeJudging || before.loss.share() == 1 ||
        (measures_.size() == kMaxMeasuredLinks && !measures_.contains(name))) {
      return;
    }
    const double passing = (1 - reading.loss.share()) / (1 - before.loss.share());
    const Duration added = reading.round_trip.value_or(Duration()) - *before.round_trip;
    measures_[name] = {std::max(added, Duration()), std::max(1 - passing, 0.0), now};
    before = reading;
  }
}

void LinkMeasures::forget_old(Time now) {
  std::erase_if(measures_,
                [&](const auto& each) { return each.second.taken + kMeasureLifetime <= now; });
}

// A trial is hopeful: it takes an unknown link for perfect, and an old measure for better than it
// was. So each link that could be part of a better path is measured, and again from time to time.
uint32_t LinkMeasures::estimate(const Measure* measure, const Link& link, Preference prefer,
                                PathRole role, Time now) {
  if (prefer == Preference::cost) {
    return 0;
  }
  if (measure == nullptr) {
    return role == PathRole::trial ? 0 : kWeightOfCost * std::min<uint32_t>(link.cost, 4096);
  }
  double weight = prefer == Preference::delay ? static_cast<double>(measure->round_trip / 1us)
                                              : kWeightOfTotalLoss * measure->loss;
  if (role == PathRole::trial) {
    const std::chrono::duration<double> age = now - measure->taken;
    weight *= std::clamp(1 - age / kMeasureLifetime, 0.0, 1.0);
  }
  return static_cast<uint32_t>(weight);
}

PathSearch::Weigh LinkMeasures::weights(const PathState& state, PathRole role, Time now) const {
  const Path avoided = role == PathRole::standby && state.path ? Path(*state.path) : Path();
  if (measures_.empty() && avoided.steps.empty() && !state.options.prefers_a_measure()) {
    return nullptr;
  }
  return [this, avoided, prefer = state.options.prefer, role, now](const RouterId& from,
                                                                   const Link& link) {
    const auto found = measures_.find({from, link.neighbour, link.number});
    const Measure* measure = found != measures_.end() ? &found->second : nullptr;
    const bool lossy =
        measure != nullptr && measure->loss >= 0.1 && measure->taken + kLossyLinkMemory > now;
    return LinkWeight{lossy ? static_cast<uint32_t>(10 * measure->loss) : 0,
                      overlap(avoided, self_, from, link),
                      estimate(measure, link, prefer, role, now)};
  };
}

}  // namespace shinar::policy
