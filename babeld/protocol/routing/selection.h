#pragma once

#include "babeld/protocol/routing/node.h"

namespace shinar {

// Why a route cannot be selected, whatever its metric.
enum class Obstacle : uint8_t {
  none,
  infinite_metric,
  install_denied,
  kernel_refused,
  local_route,
  pinned,
  unfeasible,
};

// Route selection (RFC 8966 3.6 and A.3).
class Selection {
 public:
  explicit Selection(Node& node) : node_(node) {}

  // Until then an adopted destination keeps its next hop, whoever is heard from first.
  void pin_adopted_until(Time end) { pinned_until_ = end; }
  Time pinned_until() const { return pinned_until_; }

  Obstacle obstacle(const Destination& destination, const Route& route, Time now) const;
  // Whether `rival` has been better than `current` for long enough.
  bool displaces(const Route& rival, const Route& current, Time now) const;
  // Sets `selected` on at most one route, and returns it.
  Route* choose(Destination& destination, Time now);
  // Marks the further next hops of a multipath route.
  void choose_parallel(Destination& destination, const Route* selected, Time now);

 private:
  bool pinned(const Destination& destination, const Route& route, Time now) const;

  Node& node_;
  Time pinned_until_{};
};

}  // namespace shinar
