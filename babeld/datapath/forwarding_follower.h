#pragma once

#include "babeld/protocol/routing/node.h"
#include "dataplane/forwarding_table.h"

namespace shinar {

// Keeps the data plane's forwarding table in line with Babel's routes.
class ForwardingFollower {
 public:
  explicit ForwardingFollower(const Node& node) : node_(node) {}

  // Call for each destination that has changed. Returns whether the table has.
  bool follow(Slot slot, dataplane::ForwardingTable& table);
  void clear() { keys_ = {}; }

 private:
  std::optional<dataplane::Destination> describe(Slot slot) const;

  const Node& node_;
  std::vector<std::optional<RouteKey>> keys_;  // by slot: what it held when we last looked
};

}  // namespace shinar
