#include "policy/path_search.h"

#include "policy/limits.h"

namespace shinar::policy {
namespace {

constexpr uint32_t kUnreached = UINT32_MAX;
constexpr uint32_t kFromTheIngress = kUnreached - 1;
constexpr size_t kStepsPerEdgeTaken = 12;
constexpr size_t kStepsPerWeighing = 2;

// A weight is one number, in which the sum of each part over kMaxHops links stays below the next.
constexpr uint32_t kLargestMeasure = 1 << 22;
constexpr int kMeasureShift = 4;
constexpr int kStretchShift = 32;
constexpr int kOverlapShift = 37;
constexpr int kLossShift = 43;
constexpr int kPenaltyShift = 51;
constexpr int kHopShift = 56;

}  // namespace

uint64_t PathSearch::weight_of(const LinkGraph::Edge& edge, const RouterId& from) const {
  const LinkWeight parts = weigh_ ? weigh_(from, *edge.link) : LinkWeight();
  return edge.link->cost + (uint64_t{std::min(parts.measure, kLargestMeasure)} << kMeasureShift) +
         (static_cast<uint64_t>(edge.stretch) << kStretchShift) +
         (uint64_t{parts.overlap} << kOverlapShift) + (uint64_t{parts.loss} << kLossShift) +
         (uint64_t{edge.surcharge} << kPenaltyShift) +
         (static_cast<uint64_t>(pass_ == Pass::by_hops) << kHopShift);
}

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
  if (reached.stretch && !takes_stretches_) {
    return;
  }
  before_[edge] = from;
  const uint32_t near = from == kFromTheIngress ? 0 : graph_.edges()[from].to;
  frontier_.emplace(cost + weight_of(reached, graph_.vertices()[near].router), edge);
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
  return size_t{4} * std::max(in.entrances.end - in.entrances.first, uint32_t{1}) +
         (weigh_ ? kStepsPerWeighing : 0);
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
