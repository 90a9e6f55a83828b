#include "babeld/protocol/link/neighbour.h"

#include <cmath>

namespace shinar {
namespace {

constexpr double kMinRatioOfALiveLink = 1. / 16;
constexpr Duration kAnswerLifetime = 20s;

}  // namespace

// RFC 8966 3.4.3 waits for Hellos, which babeld sends only on its schedule. An answer to a packet
// of ours is better proof of the link, and serves until the first of them is overdue or missed.
Metric Neighbour::hello_cost(const Interface& on, Time now) const {
  const InterfaceSettings& settings = on.settings;
  const Time overdue = introduction.hello_overdue();
  const bool introduced =
      !heard() ? now < overdue
               : multicast.bits() == 1 && now < overdue + multicast.interval() * 3 / 2;
  if (!settings.link_quality) {
    return multicast.two_out_of_three() || unicast.two_out_of_three() || introduced
               ? settings.rxcost
               : kInfinity;
  }
  double ratio = multicast.delivery_ratio(on.hello_loss, now);
  if (multicast.empty() && introduced) {
    ratio = HelloHistory::kFirstRatio;
  } else if (now < alive_until(on)) {
    ratio = std::max(ratio, kMinRatioOfALiveLink);
  } else if (multicast.fell_silent()) {
    ratio = 0;
  }
  return ratio > 0 ? Metric::clamped(std::llround(settings.rxcost.value / ratio)) : kInfinity;
}

Time Neighbour::alive_until(const Interface& on) const {
  return on.settings.link_quality ? liveness.last_answer() + kAnswerLifetime : Time();
}

bool Neighbour::misses_multicast(const Interface& on) const {
  return on.settings.link_quality && !on.settings.unicast && liveness.unicast_passes() &&
         !suspect && txcost.finite() && txcost.value > 2 * on.settings.rxcost.value;
}

// A stock neighbour cannot measure unicast, so it is told what we have found.
Metric Neighbour::rxcost(const Interface& on, Time now) const {
  return std::max(hello_cost(on, now), quality.cost(on.settings.rxcost));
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
  introduction.expect_hello_within(ihu.interval / limits::kHellosPerIhu * 3 / 2);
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
  return wire::Ihu{address, receiving, std::max(interval, on.hellos.grace_period),
                   on.settings.timestamps ? rtt.echo() : std::nullopt};
}

// Only Hellos can end the adjacency, so a route gets the penalty once at most and stays finite: a
// suspect link keeps the traffic that has no other route.
Metric Neighbour::metric_through(Metric advertised) const {
  const Metric usual = advertised + usual_cost;
  return suspect && usual < limits::kSuspectPenalty ? usual + limits::kSuspectPenalty : usual;
}

Metric Neighbour::measured_cost(const Interface& on, Time now) const {
  const InterfaceSettings& settings = on.settings;
  const Metric receiving = hello_cost(on, now);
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
  // Both measures see the same losses, so the worse one counts and not their product.
  if (const Metric measured = quality.cost(settings.rxcost); measured > settings.rxcost) {
    base = std::max(base, measured);
  }
  return base + rtt.penalty(settings, now);
}

}  // namespace shinar
