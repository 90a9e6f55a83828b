#include "babeld/protocol/link/neighbour.h"

#include <cmath>

namespace shinar {

Metric Neighbour::rxcost(const Interface& on, Time now) const {
  const InterfaceSettings& settings = on.settings;
  if (!settings.link_quality) {
    return multicast.two_out_of_three() || unicast.two_out_of_three() ? settings.rxcost : kInfinity;
  }
  const double ratio = multicast.delivery_ratio(on.hello_loss, now);
  return ratio > 0 ? Metric::clamped(std::llround(settings.rxcost.value / ratio)) : kInfinity;
}

Metric Neighbour::measured_cost(const Interface& on, Time now) const {
  const InterfaceSettings& settings = on.settings;
  const Metric receiving = rxcost(on, now);
  if (!receiving.finite() || !txcost.finite()) {
    return kInfinity;
  }
  Metric base = std::max(txcost, Metric{1});
  // Two costs below 256 are nominal ones, not ETX: like babeld, take them as a wired link does.
  if (settings.link_quality && (txcost.value >= 256 || receiving.value >= 256)) {
    base = Metric::clamped(
        (std::max<int64_t>(txcost.value, 256) * std::max<int64_t>(receiving.value, 256) + 128) /
        256);
  }
  return base + rtt.penalty(settings, now);
}

}  // namespace shinar
