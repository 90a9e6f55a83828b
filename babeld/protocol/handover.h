#pragma once

#include <string>
#include <vector>

#include "babeld/protocol/types.h"
#include "base/address.h"
#include "base/time.h"

namespace shinar {

// What a daemon tells its successor so that neighbours notice no restart. Nothing of
// authentication is in it: the successor challenges, and is challenged, anew.
struct Handover {
  // A neighbour, with what is needed to carry on with its link cost.
  struct Peer {
    Address address;
    uint16_t history = 0;
    Duration hello_interval{};
    Metric txcost;
    bool operator==(const Peer&) const = default;
  };
  // An interface, with its Hello seqno and its neighbours.
  struct Link {
    std::string name;
    Seqno hello_seqno;
    std::vector<Peer> peers;
    bool operator==(const Link&) const = default;
  };
  // An entry of the source table (RFC 8966 3.2.5): something that neighbours have been told.
  struct Distance {
    RouteKey key;
    RouterId router_id;
    Seqno seqno;
    Metric metric;
    bool operator==(const Distance&) const = default;
  };

  RouterId router_id;
  Seqno seqno;
  std::vector<Link> links;
  std::vector<Distance> distances;  // those of our own routes first
  std::vector<uint32_t> uplinks;    // digests of the routes whose check passes
  bool operator==(const Handover&) const = default;
};

}  // namespace shinar
