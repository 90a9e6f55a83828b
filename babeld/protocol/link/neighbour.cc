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

// RFC 8966 3.4.2 believes the last IHU to arrive, but one that waited for a multicast packet may be
// from before the neighbour heard us. If it is deaf indeed, its next IHU says so again.
void Neighbour::receive_ihu(const wire::Ihu& ihu, bool to_group, Time now) {
  if (!to_group) {
    const Duration lag = std::min(ihu.interval / limits::kHellosPerIhu, limits::kMulticastLag);
    overtaken_until = ihu.rxcost.finite() ? now + lag : Time{};
  } else if (!ihu.rxcost.finite() && now < overtaken_until) {
    return;
  }
  txcost = ihu.rxcost;
  ihu_expiry = now + limits::hold_time(ihu.interval);
}

std::optional<wire::Ihu> Neighbour::make_ihu(Interface& on, Time now) {
  const Metric receiving = rxcost(on, now);
  wants_ihu = false;
  if (!receiving.finite() && !ihu_sent) {
    return std::nullopt;
  }
  ihu_sent = true;
  announced_rxcost = receiving;
  on.hellos.newcomer = false;
  const Duration interval = on.settings.hello_interval * on.hellos_per_ihu();
  return wire::Ihu{address, receiving, std::max(interval, on.hellos.patience),
                   on.settings.timestamps ? rtt.echo() : std::nullopt};
}

Metric Neighbour::measured_cost(const Interface& on, Time now) const {
  const InterfaceSettings& settings = on.settings;
  const Metric receiving = rxcost(on, now);
  if (!receiving.finite() || !txcost.finite() || (on.link && !on.link->carrier)) {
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
