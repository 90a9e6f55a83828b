#pragma once

#include <queue>

#include "policy/link_graph.h"

namespace shinar::policy {

// Finds the cheapest path to one egress in a graph that has been built, and can pause on the way.
// It is Dijkstra's search over links, since what a router offers depends on both the way in and the
// way out.
class PathSearch {
 public:
  PathSearch(const LinkGraph& graph, const RouterId& egress) : graph_(graph), egress_(egress) {}

  // Goes on until it returns true.
  bool run(WorkBudget& budget);
  // Nothing if there is none.
  const std::optional<Path>& path() const { return path_; }

 private:
  enum class Pass : uint8_t { none, by_cost, by_hops, over };
  using Reached = std::pair<uint64_t, uint32_t>;  // a cost and an edge

  void begin_next_pass();
  void reach(uint32_t edge, uint32_t from, uint64_t cost);
  void take_cheapest();
  size_t try_next_edge();

  const LinkGraph& graph_;
  RouterId egress_;
  Pass pass_ = Pass::none;
  std::vector<uint32_t> before_;  // for each edge, the one by which it was reached
  std::priority_queue<Reached, std::vector<Reached>, std::greater<>> frontier_;

  // The edges that lead to the router being left, the last first; their cost; and its out-edges.
  std::vector<uint32_t> trail_;
  uint64_t cost_ = 0;
  LinkGraph::Range untried_;

  std::optional<Path> path_;
};

}  // namespace shinar::policy
