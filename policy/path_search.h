#pragma once

#include <queue>

#include "policy/link_graph.h"

namespace shinar::policy {

// What speaks against a link, the weightiest first. Only a penalty counts for more. Being a stretch
// ranks between the last two, and the link's cost is added to the last.
struct LinkWeight {
  uint32_t loss = 0;     // in tenths, if it is lossy
  uint32_t overlap = 0;  // with the path in use, up to 3
  uint32_t measure = 0;  // of what the rule prefers
};

// Finds the lightest path to one egress in a graph that has been built, and can pause on the way.
// It is Dijkstra's search over links, since what a router offers depends on both the way in and the
// way out.
class PathSearch {
 public:
  using Weigh = std::function<LinkWeight(const RouterId& from, const Link&)>;

  // With no `weigh`, it goes by the links' costs.
  PathSearch(const LinkGraph& graph, const RouterId& egress, bool takes_stretches = false,
             Weigh weigh = nullptr)
      : graph_(graph),
        egress_(egress),
        takes_stretches_(takes_stretches),
        weigh_(std::move(weigh)) {}

  // Goes on until it returns true.
  bool run(WorkBudget& budget);
  // Nothing if there is none.
  const std::optional<Path>& path() const { return path_; }

 private:
  enum class Pass : uint8_t { none, by_cost, by_hops, over };
  using Reached = std::pair<uint64_t, uint32_t>;  // a cost and an edge

  void begin_next_pass();
  uint64_t weight_of(const LinkGraph::Edge& edge, const RouterId& from) const;
  void reach(uint32_t edge, uint32_t from, uint64_t cost);
  void take_cheapest();
  size_t try_next_edge();

  const LinkGraph& graph_;
  RouterId egress_;
  bool takes_stretches_;
  Weigh weigh_;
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
