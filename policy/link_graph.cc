#include "policy/link_graph.h"

#include "policy/stretch.h"

namespace shinar::policy {
namespace {

// Each of its two passes over a link takes about this many steps.
constexpr size_t kStepsPerLink = 6;

std::pair<RouterId, uint64_t> far_end(const Link& link) {
  return {link.neighbour, link.pairing};
}

}  // namespace

LinkGraph::LinkGraph(const Statement& own, StatementDatabase& database, const Policy& policy,
                     Surcharge surcharge)
    : LinkGraph(own, database, policy, std::move(surcharge), Path()) {
  for (const auto& [router, entry] : database.entries()) {
    candidates_.push_back(router);
  }
}

LinkGraph::LinkGraph(const Statement& own, StatementDatabase& database, const Policy& policy,
                     Surcharge surcharge, const Path& path)
    : database_(database), policy_(policy), surcharge_(std::move(surcharge)) {
  add_vertex(own, {});
  for (const Step& step : path.steps) {
    if (database.entries().contains(step.router)) {
      candidates_.push_back(step.router);
    }
  }
}

void LinkGraph::add_vertex(const Statement& statement, const Admission& admission) {
  const auto first = static_cast<uint32_t>(links_.size());
  std::vector<Link> links = statement.links;
  std::ranges::stable_sort(links, {}, far_end);
  links_.insert(links_.end(), links.begin(), links.end());
  const auto end = static_cast<uint32_t>(links_.size());
  if (const auto stretches = stretches_of(statement)) {
    links_.insert(links_.end(), stretches->begin(), stretches->end());
  }
  vertices_.push_back(
      {statement.router, admission, {first, end}, static_cast<uint32_t>(links_.size())});
}

// None unless both ends announce the link.
LinkGraph::Range LinkGraph::entrances_of(const Link& link, const RouterId& near,
                                         const Vertex& far) const {
  const std::pair back(near, link.pairing);
  const auto last = links_.begin() + far.links.end;
  const auto first =
      std::ranges::lower_bound(links_.begin() + far.links.first, last, back, {}, far_end);
  const auto end = std::ranges::upper_bound(first, last, back, {}, far_end);
  return {static_cast<uint32_t>(first - links_.begin()),
          static_cast<uint32_t>(end - links_.begin())};
}

void LinkGraph::add_edges(Vertex& vertex) {
  const RouterId& router = vertex.router;
  vertex.edges.first = static_cast<uint32_t>(edges_.size());
  for (uint32_t each = vertex.links.first; each < vertex.stretches_end; ++each) {
    const Link& link = links_[each];
    const auto far = vertex_of_.find(link.neighbour.number());
    const auto extra = far != vertex_of_.end() ? surcharge_(router, link) : std::nullopt;
    if (!extra) {
      continue;
    }
    const bool stretch = each >= vertex.links.end;
    const Range entrances = stretch ? Range() : entrances_of(link, router, vertices_[far->second]);
    if (stretch || entrances.first != entrances.end) {
      edges_.push_back({&link, far->second, *extra, entrances, stretch});
    }
  }
  vertex.edges.end = static_cast<uint32_t>(edges_.size());
}

bool LinkGraph::build(WorkBudget& budget) {
  for (; judged_ < candidates_.size(); ++judged_) {
    const RouterId& router = candidates_[judged_];
    const Admission* admission = database_.admission(router, policy_, budget);
    if (admission == nullptr) {
      return false;
    }
    if (admission->somewhere()) {
      const Statement& statement = database_.entries().at(router).statement;
      vertex_of_[router.number()] = static_cast<uint32_t>(vertices_.size());
      add_vertex(statement, *admission);
      budget.spend(kStepsPerLink * (statement.links.size() + admission->indices.size()));
    }
    if (budget.spent()) {
      ++judged_;
      return false;
    }
  }
  for (; connected_ < vertices_.size() && !budget.spent(); ++connected_) {
    Vertex& vertex = vertices_[connected_];
    add_edges(vertex);
    budget.spend(1 + kStepsPerLink * (vertex.stretches_end - vertex.links.first));
  }
  return connected_ == vertices_.size();
}

// One index must do for whichever entrance it is. A stretch may end at any.
std::optional<uint16_t> LinkGraph::index(const Edge& in, uint16_t out) const {
  const Admission& admission = vertices_[in.to].admission;
  if (in.stretch) {
    return admission.index(kAnyInterface, out);
  }
  const auto first = admission.index(links_[in.entrances.first].interface, out);
  for (uint32_t other = in.entrances.first + 1; other < in.entrances.end; ++other) {
    if (admission.index(links_[other].interface, out) != first) {
      return admission.index(kAnyInterface, out);
    }
  }
  return first;
}

std::optional<Path> LinkGraph::along(const std::vector<uint32_t>& edges) const {
  Path path;
  for (size_t hop = 0; hop < edges.size(); ++hop) {
    const Link& link = *edges_[edges[hop]].link;
    const auto chosen =
        index(edges_[edges[hop]],
              hop + 1 < edges.size() ? edges_[edges[hop + 1]].link->interface : kAnyInterface);
    if (!chosen) {
      return std::nullopt;
    }
    path.steps.push_back({link.neighbour, link.number, *chosen,
                          edition_of(database_.entries().at(link.neighbour).statement.setup),
                          edges_[edges[hop]].stretch});
    path.cost += link.cost;
    path.mtu = std::min<size_t>(path.mtu, link.mtu);
  }
  return path;
}

std::optional<Path> LinkGraph::confirm(const Path& path) const {
  std::vector<uint32_t> edges;
  for (const Step& step : path.steps) {
    const Vertex& at = vertices_[edges.empty() ? 0 : edges_[edges.back()].to];
    uint32_t edge = at.edges.first;
    while (edge < at.edges.end && (edges_[edge].link->number != step.arrival ||
                                   edges_[edge].link->neighbour != step.router ||
                                   edges_[edge].stretch != step.after_stretch)) {
      ++edge;
    }
    if (edge == at.edges.end || edges_[edge].surcharge != 0) {
      return std::nullopt;
    }
    edges.push_back(edge);
  }
  return along(edges);
}

}  // namespace shinar::policy
