#pragma once

#include "babeld/protocol/link/links.h"
#include "babeld/protocol/routing/route_table.h"
#include "babeld/protocol/work_slice.h"
#include "base/router_names.h"

namespace shinar {

// What we say of a destination, before any interface's filters (RFC 8966 3.7).
struct Announcement {
  RouterId router_id;
  Seqno seqno;
  Metric metric;
  Slot learnt_on = kNoSlot;  // the interface; none for a route of our own
};

// The conceptual data structures of RFC 8966 3.2, which the parts of the router work on.
struct Node {
  Node(RouterId own_id, Seqno first_seqno, Entropy::Source random, Log& destination_log)
      : id(own_id), seqno(first_seqno), log(destination_log), entropy(std::move(random)) {}

  RouterId id;
  Seqno seqno;
  RouterSettings settings;
  Log& log;
  Entropy entropy;
  Stopwatch stopwatch;
  LinkSensors sensors;
  Links links{entropy, log};
  RouteTable table{entropy};

  SlotSet kernel_dirty;  // may differ from the kernel
  SlotSet changed;       // may look different to an observer
  RefusalCounts refusals;
  RouterNames names;  // for reports; routing pays them no heed

  const Interface& interface_of(const Route& route) const {
    return links.interface(links.neighbour(route.neighbour).interface);
  }
  NextHop next_hop(const Route& route) const;
  FilterSubject subject(FilterChain chain, const RouteKey& key, const RouterId& origin,
                        const Neighbour& neighbour) const;
  const FilterAction& decide(FilterChain chain, const Destination& destination,
                             const Route& route) const;
  std::optional<Announcement> announcement(const Destination& destination) const;
  // Returns kNoSlot if the table is full.
  Slot find_or_insert(const RouteKey& key);
};

}  // namespace shinar
