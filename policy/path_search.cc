#include "policy/path_search.h"

#include "policy/limits.h"

namespace shinar::policy {
namespace {

constexpr uint32_t kUnreached = UINT32_MAX;
constexpr uint32_t kFromTheIngress = kUnreached - 1;
constexpr uint64_t kDearHop = uint64_t{1} << 40;  // more than any path's cost
constexpr size_t kStepsPerEdgeTaken = 12;

}  // namespace

// The cheapest path may have too many hops where a dearer one has not, hence the second pass.
void PathSearch::begin_next_pass() {
  if (pass_ == Pass::by_hops) {
    pass_ = Pass::over;
    return;
  }
  pass_ = pass_ == Pass::none ? Pass::by_cost : Pass::by_hops;
  before_.assign(graph_.edges().size(), kUnreached);
  for (uint32_t edge = 0; edge < graph_.vertices()[0].edges.end; ++edge) {
    reach(edge, kFromTheIngress, 0);
  }
}

// An edge costs the same however it is reached, so the first path to it is the cheapest.
void PathSearch::reach(uint32_t edge, uint32_t from, uint64_t cost) {
  const LinkGraph::Edge& reached = graph_.edges()[edge];
  before_[edge] = from;
  frontier_.emplace(
      cost + reached.link->cost + reached.surcharge + (pass_ == Pass::by_hops ? kDearHop : 0),
      edge);
}

void PathSearch::take_cheapest() {
  const auto [cost, last] = frontier_.top();
  frontier_.pop();
  cost_ = cost;
  trail_.clear();
  for (uint32_t edge = last; edge != kFromTheIngress; edge = before_[edge]) {
    trail_.push_back(edge);
  }
  const LinkGraph::Edge& in = graph_.edges()[last];
  const LinkGraph::Vertex& at = graph_.vertices()[in.to];
  if (at.router == egress_ && graph_.index(in, kAnyInterface)) {
    path_ = graph_.along({trail_.rbegin(), trail_.rend()});
    pass_ = Pass::over;
  } else if (trail_.size() < kMaxHops) {
    untried_ = at.edges;
  }
}

// Returns the steps that it took.
size_t PathSearch::try_next_edge() {
  const auto& edges = graph_.edges();
  const uint32_t next = untried_.first++;
  if (before_[next] != kUnreached) {
    return 1;
  }
  const LinkGraph::Edge& in = edges[trail_.front()];
  const auto revisits = [&](uint32_t edge) { return edges[edge].to == edges[next].to; };
  if (std::ranges::none_of(trail_, revisits) && graph_.index(in, edges[next].link->interface)) {
    reach(next, trail_.front(), cost_);
  }
  return size_t{4} * (in.entrances.end - in.entrances.first);
}

bool PathSearch::run(WorkBudget& budget) {
  while (pass_ != Pass::over && !budget.spent()) {
    if (untried_.first < untried_.end) {
      budget.spend(try_next_edge());
    } else if (!frontier_.empty()) {
      take_cheapest();
      budget.spend(kStepsPerEdgeTaken);
    } else {
      begin_next_pass();
      budget.spend(1 + graph_.edges().size() / 16 + frontier_.size());
    }
  }
  return pass_ == Pass::over;
}

}  // namespace shinar::policy
