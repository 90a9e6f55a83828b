#include "tests/sim/stock/babeld_neighbour.h"

#include <bit>

namespace shinar::sim {

void BabeldNeighbour::History::miss(int64_t count) {
  bits = static_cast<uint16_t>(bits << std::min<int64_t>(count, 15) << (count > 15 ? 1 : 0));
  last = last.plus(static_cast<int>(count));
}

// update_neighbour: a Hello is missed once it is 0.7 intervals late.
void BabeldNeighbour::History::expire(Time now) {
  if (interval <= 0s) {
    bits = 0;
  } else if (const int64_t missed = (now - time - interval * 7 / 10) / interval; missed > 0) {
    time += interval * missed;
    miss(missed);
  }
}

bool BabeldNeighbour::History::two_out_of_three() const {
  return std::popcount(bits & 7U) >= 2;
}

// update_neighbour: a seqno more than 8 behind clears the history, but no jump clears the routes.
// A Hello of interval 0 counts, and leaves the timer alone.
void BabeldNeighbour::receive(const wire::Hello& hello, bool frr, Time now) {
  History& history = hello.unicast ? unicast_ : multicast_;
  const int skipped = history.bits == 0 ? 0 : hello.seqno.ahead_of(history.last) - 1;
  bool counts = true;
  if (skipped < -8) {
    history.bits = 0;
  } else if (skipped >= 0) {
    history.miss(skipped);
  } else if (frr && hello.interval <= history.interval) {
    counts = false;  // FRR takes misses back only if the interval has grown
  } else {
    history.bits = static_cast<uint16_t>(history.bits >> -skipped);
  }
  if (counts) {
    history.bits = static_cast<uint16_t>(history.bits << 1 | 1);
  }
  history.last = hello.seqno;
  if (hello.interval > 0s) {
    history.time = now;
    history.interval = hello.interval;
  }
}

void BabeldNeighbour::receive(const wire::Ihu& ihu, Time now) {
  txcost_ = ihu.rxcost;
  ihu_time_ = now;
  ihu_interval_ = ihu.interval;
}

bool BabeldNeighbour::check(Time now) {
  multicast_.expire(now);
  unicast_.expire(now);
  // reset_txcost: an IHU lasts ten intervals, or three if the last twelve Hellos were lost.
  const Duration age = now - ihu_time_;
  if (age >= ihu_interval_ * 3 &&
      (age >= 180s || history_is(0, 12) || (ihu_interval_ > 0s && age >= ihu_interval_ * 10))) {
    txcost_ = kInfinity;
  }
  // check_neighbours: unicast Hellos alone do not keep a neighbour.
  return multicast_.bits != 0;
}

// neighbour_rxcost: each Hello weighs twice the one before it, but the last three weigh the same.
// So one miss adds a third to the cost, and two double it.
Metric BabeldNeighbour::rxcost(const InterfaceSettings& settings, Time now) const {
  if (!settings.link_quality) {
    return heard() ? settings.rxcost : kInfinity;
  }
  if (history_is(0, 12)) {
    return kInfinity;
  }
  int64_t weight = 1;
  for (int age = 0; age < 16; ++age) {
    weight += (multicast_.bits >> age & 1) << (15 - std::max(age, 2));
  }
  return Metric::clamped(int64_t{0x8000} * settings.rxcost.value / weight *
                         std::max<Duration>(now - multicast_.time - 20s, 20s) / 20s);
}

// neighbour_cost.
Metric BabeldNeighbour::cost(const InterfaceSettings& settings, Time now) const {
  const Metric receiving = rxcost(settings, now);
  if (!receiving.finite() || !txcost_.finite()) {
    return kInfinity;
  }
  if (!settings.link_quality || std::max(receiving, txcost_).value < 256) {
    return txcost_;
  }
  return Metric::clamped(std::max<int64_t>(receiving.value, 256) *
                         std::max<int64_t>(txcost_.value, 256) / 256);
}

Duration BabeldNeighbour::shortest_interval(Duration limit) const {
  for (const Duration interval : {multicast_.interval, unicast_.interval, ihu_interval_}) {
    if (interval > 0s) {
      limit = std::min(limit, interval);
    }
  }
  return limit;
}

}  // namespace shinar::sim
