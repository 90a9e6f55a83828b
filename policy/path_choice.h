#pragma once

#include <functional>

#include "policy/atlas.h"

namespace shinar::policy {

inline constexpr size_t kMostHops = 16;

struct Step {
  RouterId router;
  uint16_t arrival = 0;  // the number that the router before it has for the link
  uint16_t index = 0;
  uint32_t edition = 0;

  bool operator==(const Step&) const = default;
};

struct Path {
  std::vector<Step> steps;  // without the ingress
  uint64_t cost = 0;
  size_t mtu = UINT16_MAX;
};

// The links that one policy allows, as the ingress sees them.
class PathFinder {
 public:
  // What a router's link costs on top of its own cost; nothing if it is barred.
  using Surcharge = std::function<std::optional<uint32_t>(const RouterId&, const Link&)>;

  // It keeps pointers into `own` and `atlas`.
  PathFinder(const Statement& own, Atlas& atlas, const Policy& policy, const Surcharge& surcharge);

  std::optional<Path> cheapest(const RouterId& egress) const;
  // The same links with today's indices, if they comply and none has a surcharge.
  std::optional<Path> confirm(const Path& path) const;

 private:
  struct Edge {
    const Link* link;
    uint32_t to;
    uint32_t surcharge;
    // The far end's links back, one of which this is.
    std::vector<uint16_t> entrances;
  };
  struct Vertex {
    const Statement* statement;
    const Admission* admission;
    uint32_t first_edge = 0;
    uint32_t end_edge = 0;
  };

  std::optional<uint16_t> index(const Edge& in, uint16_t out) const;
  std::optional<Path> along(const std::vector<uint32_t>& edges) const;
  std::optional<Path> search(const RouterId& egress, uint64_t per_hop) const;

  std::vector<Vertex> vertices_;  // the ingress first
  std::vector<Edge> edges_;
};

}  // namespace shinar::policy
