#pragma once

#include "babeld/protocol/entropy.h"
#include "babeld/protocol/routing/smoothed_metric.h"
#include "base/forwarding.h"
#include "base/interner.h"

namespace shinar {

// What one neighbour says of one destination (RFC 8966 3.2.6).
struct Route {
  Slot next = kNoSlot;
  Slot neighbour = kNoSlot;
  Slot next_hop = kNoSlot;
  RouterId router_id;
  Seqno seqno;
  Metric advertised;
  Metric ignored_rise;  // by which an outdated route has been said to be worse
  SmoothedMetric metric;
  ShortTime refreshed;
  uint16_t interval_centiseconds = 0;
  uint16_t epoch = 0;
  uint8_t refreshes_asked = 0;
  bool selected : 1 = false;
  bool forwards : 1 = false;     // selected, and the kernel has taken it
  bool parallel : 1 = false;     // a further next hop of a multipath route
  bool outdated : 1 = false;     // kept although its last update was unfeasible
  bool seqno_asked : 1 = false;  // the pending seqno request has gone to this next hop

  bool install_denied : 1 = false;
  bool kernel_refused : 1 = false;
  bool counted : 1 = false;  // in its neighbour's selected_routes

  Duration interval() const { return Centiseconds(interval_centiseconds); }
};

// A feasibility distance (RFC 8966 3.2.5).
struct Source {
  Slot next = kNoSlot;
  RouterId router_id;
  Seqno seqno;
  Metric metric;
  ShortTime expiry;  // does not run while the source is announced
};

// A kernel route or local address that makes us originate the destination.
struct Origin {
  Slot next = kNoSlot;
  uint32_t table = 0;  // 0 for an address
  uint32_t priority = 0;
  uint32_t fingerprint = 0;  // of its next hop and own source prefix
  Metric metric;
  uint16_t scan = 0;  // the last scan of the kernel that saw it
};

// Everything known about one prefix, or pair of prefixes.
struct Destination {
  Prefix prefix;
  bool held : 1 = false;       // unreachable until no neighbour uses us (RFC 8966 3.5.4)
  bool inherited : 1 = false;  // an earlier daemon may have announced it, and we have not
  bool tentative : 1 = false;  // the selected route waits for the kernel
  bool owed : 1 = false;       // an update was held back meanwhile
  bool adopted : 1 = false;    // the kernel's route is an earlier daemon's
  bool unsettled : 1 = false;  // a better route waits for hysteresis
  bool shadowed : 1 = false;   // another program's kernel route is in the place of ours
  Metric announced_metric = kInfinity;
  Slot source_prefix = kNoSlot;
  uint32_t hash = 0;
  Slot next = kNoSlot;  // in the hash bucket
  Slot routes = kNoSlot;
  Slot sources = kNoSlot;
  Slot origins = kNoSlot;
  Slot announced_source = kNoSlot;
  Slot announced_interface = kNoSlot;  // where the announced route was learnt
  Slot installed = kNoSlot;
  ShortTime hold_until;  // also ends an adoption
};

// Storage for destinations, found by a keyed hash. The index grows and shrinks one bucket at a
// time (linear hashing), so no insertion ever pays for a whole rehash.
class RouteTable {
 public:
  explicit RouteTable(Entropy& entropy);

  Slot find(const RouteKey& key) const;
  // The destination whose kernel route or local origin would carry a packet: the longest prefix
  // around `to`, then the longest source prefix around `from` (RFC 9079 4).
  Slot longest_match(const Prefix& to, const Address& from) const;
  Slot insert(const RouteKey& key);
  void erase(Slot slot);

  Destination& operator[](Slot slot) { return destinations_[slot]; }
  const Destination& operator[](Slot slot) const { return destinations_[slot]; }
  bool contains(Slot slot) const { return destinations_.contains(slot); }
  const SlotSet& slots() const { return destinations_.slots(); }
  size_t size() const { return destinations_.size(); }
  bool has_ipv4() const { return ipv4_count_ > 0; }
  RouteKey key(const Destination& destination) const;

  auto routes_of(const Destination& destination) { return Chain(routes, destination.routes); }
  auto routes_of(const Destination& destination) const { return Chain(routes, destination.routes); }
  const Route* selected(const Destination& destination) const;
  // Whether it is for half of all sources and has no use of its own: see routing/stand_ins.cc.
  bool may_stand_in(const Destination& destination) const;
  // The origin with the lowest metric, if there is any.
  const Origin* best_origin(const Destination& destination) const;
  const Source* source(const Destination& destination, const RouterId& id) const;
  // RFC 8966 3.5.1.
  bool feasible(const Destination& destination, const RouterId& id, Seqno seqno,
                Metric advertised) const;
  bool feasible(const Destination& destination, const Route& route) const {
    return feasible(destination, route.router_id, route.seqno, route.advertised);
  }

  Pool<Route> routes;
  Pool<Source> sources;
  Pool<Origin> origins;
  Interner<Address> next_hops;
  Interner<Forwarding> installed;

 private:
  uint32_t hash(const RouteKey& key) const;
  size_t bucket(uint32_t hash) const;
  void redistribute_bucket(Slot head);

  Pool<Destination> destinations_;
  Interner<Prefix> source_prefixes_;
  std::vector<Slot> buckets_{kNoSlot};
  std::array<uint64_t, 10> hash_key_{};
  uint32_t ipv4_count_ = 0;
  std::array<uint32_t, 129> with_length_{};
  std::array<uint32_t, 129> with_source_length_{};
};

}  // namespace shinar
