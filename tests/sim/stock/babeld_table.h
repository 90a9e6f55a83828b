#pragma once

#include <cmath>

#include "tests/sim/stock/stock_router.h"

// What the model of babeld and FRR knows of one prefix.
namespace shinar::sim::babeld {

struct Route {
  RouterId origin;
  Seqno seqno;
  Metric advertised;
  Metric metric;
  Address next_hop;
  Time refreshed;
  Duration lifetime{};
  // update_route: a new route starts at half of infinity, so it takes half a minute to displace
  // one that works.
  double smoothed_then = 0x7fff;
  Time smoothed_at;

  // route_smoothed_metric, with its half-life of 4 s.
  double smoothed(Time now) const {
    const double gap =
        (smoothed_then - metric.value) * std::exp2(-to_seconds(now - smoothed_at) / 4);
    return metric.value + (metric.finite() && std::abs(gap) >= 4 ? gap : 0);
  }
  void set_metric(Metric cost, Time now) {
    smoothed_then = smoothed(now);
    smoothed_at = now;
    metric = advertised + cost;
  }
  // route_old: it is flushed at the next sweep.
  bool old(Time now) const { return now - refreshed > lifetime * 7 / 8; }
};

struct Source {
  Seqno seqno;
  Metric metric = kInfinity;
  Time refreshed;

  // update_feasible, with SOURCE_GC_TIME.
  bool admits(Seqno offered, Metric advertised, Time now) const {
    return now - refreshed > 200s || !advertised.finite() || offered.newer_than(seqno) ||
           (offered == seqno && advertised < metric);
  }
  Seqno wanted() const { return seqno.plus(metric.finite() ? 1 : 0); }
};

// do_resend: three more copies, at delays that double.
struct Resend {
  Time since{};
  Duration delay{};
  int left = 0;

  Time due() const { return left > 0 && delay > 0s ? since + delay : kNever; }
  void sent() {
    delay *= 2;
    --left;
  }
};

// A seqno request that was sent or forwarded, until it is satisfied or 65 s old (REQUEST_TIMEOUT).
struct Request {
  RouterId origin;
  Seqno seqno;
  std::optional<uint32_t> ifindex;  // none: several
  Resend resend;
  bool repeat_dropped = false;

  bool expired(Time now) const { return now - resend.since >= 65s; }
  bool satisfied_by(const Route& route) const {
    return route.origin != origin || !seqno.newer_than(route.seqno);
  }
};

struct Entry {
  bool local = false;
  std::map<NeighbourKey, Route> routes;
  std::optional<NeighbourKey> installed;
  std::map<RouterId, Source> sources;
  Resend update;
  std::optional<Request> request;

  bool feasible(const Route& route, Time now) const {
    return sources.at(route.origin).admits(route.seqno, route.advertised, now);
  }
  const Route* selected() const { return installed ? &routes.at(*installed) : nullptr; }
  // find_best_route: by the smoothed metric, which may be infinite.
  std::optional<NeighbourKey> best(bool only_feasible, Time now,
                                   const std::optional<NeighbourKey>& except = {}) const {
    std::optional<NeighbourKey> result;
    for (const auto& [neighbour, route] : routes) {
      if (neighbour != except && now - route.refreshed <= route.lifetime &&
          (!only_feasible || feasible(route, now)) &&
          (!result || route.smoothed(now) < routes.at(*result).smoothed(now))) {
        result = neighbour;
      }
    }
    return result;
  }
};

}  // namespace shinar::sim::babeld
