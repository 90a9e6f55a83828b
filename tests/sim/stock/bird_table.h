#pragma once

#include "tests/sim/stock/stock_router.h"

// What the model of BIRD knows of one prefix.
namespace shinar::sim::bird {

struct Route {
  RouterId origin;
  Seqno seqno;
  Metric advertised = kInfinity;
  Metric metric = kInfinity;
  Address next_hop;
  bool feasible = false;  // babel_handle_update: judged on arrival, and never again
  Time refresh = kNever;
  Time expiry = kNever;
};

struct Source {
  Seqno seqno;
  Metric metric = kInfinity;
  Time expiry;

  // babel_is_feasible compares seqnos as plain numbers, so a wrap is a step back.
  bool admits(Seqno offered, Metric advertised) const {
    return offered.value > seqno.value || (offered == seqno && advertised < metric);
  }
};

struct Request {
  Seqno seqno;
  bool forwarded = false;
  int resends = 0;
  Time sent;
  Time expiry;
};

// What it announces. An infinite metric is repeated until the hold time is over.
struct Announcement {
  RouterId origin;
  Seqno seqno;
  Metric metric;
};

struct Entry {
  bool local = false;
  std::map<NeighbourKey, Route> routes;
  std::optional<NeighbourKey> selected;
  std::optional<Announcement> announcement;
  Time updated{};
  std::map<RouterId, Source> sources;
  std::map<RouterId, Request> requests;

  bool valid() const { return announcement && announcement->metric.finite(); }
};

}  // namespace shinar::sim::bird
