#include "policy/path_choice.h"

#include <queue>
#include <unordered_map>

namespace shinar::policy {
namespace {

// None unless both ends announce the link.
std::vector<uint16_t> entrances_of(const Link& link, const RouterId& near, const Statement& far) {
  std::vector<uint16_t> found;
  for (const Link& back : far.links) {
    if (back.neighbour == near && back.pairing == link.pairing) {
      found.push_back(back.interface);
    }
  }
  return found;
}

}  // namespace

PathFinder::PathFinder(const Statement& own, Atlas& atlas, const Policy& policy,
                       const Surcharge& surcharge)
    : vertices_{{&own, nullptr}} {
  std::unordered_map<uint64_t, uint32_t> numbers;
  for (const auto& [router, entry] : atlas.entries()) {
    if (const Admission& admission = atlas.admission(router, policy); admission.somewhere()) {
      numbers[router.number()] = static_cast<uint32_t>(vertices_.size());
      vertices_.push_back({&entry.statement, &admission});
    }
  }
  for (Vertex& vertex : vertices_) {
    const RouterId& router = vertex.statement->router;
    vertex.first_edge = static_cast<uint32_t>(edges_.size());
    for (const Link& link : vertex.statement->links) {
      const auto far = numbers.find(link.neighbour.number());
      const auto extra = far != numbers.end() ? surcharge(router, link) : std::nullopt;
      if (!extra) {
        continue;
      }
      if (auto entrances = entrances_of(link, router, *vertices_[far->second].statement);
          !entrances.empty()) {
        edges_.push_back({&link, far->second, *extra, std::move(entrances)});
      }
    }
    vertex.end_edge = static_cast<uint32_t>(edges_.size());
  }
}

// One index must do for whichever entrance it is.
std::optional<uint16_t> PathFinder::index(const Edge& in, uint16_t out) const {
  const Admission& admission = *vertices_[in.to].admission;
  const auto first = admission.index(in.entrances[0], out);
  const auto agrees = [&](uint16_t entrance) { return admission.index(entrance, out) == first; };
  return std::all_of(in.entrances.begin() + 1, in.entrances.end(), agrees)
             ? first
             : admission.index(kAnyInterface, out);
}

std::optional<Path> PathFinder::along(const std::vector<uint32_t>& edges) const {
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
                          edition_of(vertices_[edges_[edges[hop]].to].statement->setup)});
    path.cost += link.cost;
    path.mtu = std::min<size_t>(path.mtu, link.mtu);
  }
  return path;
}

std::optional<Path> PathFinder::confirm(const Path& path) const {
  std::vector<uint32_t> edges;
  for (const Step& step : path.steps) {
    const Vertex& at = vertices_[edges.empty() ? 0 : edges_[edges.back()].to];
    uint32_t edge = at.first_edge;
    while (edge < at.end_edge && (edges_[edge].link->number != step.arrival ||
                                  edges_[edge].link->neighbour != step.router)) {
      ++edge;
    }
    if (edge == at.end_edge || edges_[edge].surcharge != 0) {
      return std::nullopt;
    }
    edges.push_back(edge);
  }
  return along(edges);
}

// Dijkstra over links, since what a router offers depends on both the way in and the way out.
std::optional<Path> PathFinder::search(const RouterId& egress, uint64_t per_hop) const {
  constexpr uint32_t kNone = UINT32_MAX;
  std::vector<std::optional<uint32_t>> before(edges_.size());
  using Reached = std::pair<uint64_t, uint32_t>;
  std::priority_queue<Reached, std::vector<Reached>, std::greater<>> frontier;
  // An edge costs the same however it is reached, so the first way to it is the cheapest.
  const auto reach = [&](uint32_t edge, uint32_t from, uint64_t cost) {
    before[edge] = from;
    frontier.emplace(cost + edges_[edge].link->cost + edges_[edge].surcharge + per_hop, edge);
  };
  for (uint32_t edge = 0; edge < vertices_[0].end_edge; ++edge) {
    reach(edge, kNone, 0);
  }
  for (std::vector<uint32_t> trail; !frontier.empty();) {
    const auto [cost, last] = frontier.top();
    frontier.pop();
    trail.clear();
    for (uint32_t edge = last; edge != kNone; edge = *before[edge]) {
      trail.push_back(edge);
    }
    const Vertex& at = vertices_[edges_[last].to];
    if (at.statement->router == egress && index(edges_[last], kAnyInterface)) {
      return along({trail.rbegin(), trail.rend()});
    }
    for (uint32_t next = at.first_edge; next < at.end_edge && trail.size() < kMostHops; ++next) {
      const auto revisits = [&](uint32_t edge) { return edges_[edge].to == edges_[next].to; };
      if (!before[next] && std::ranges::none_of(trail, revisits) &&
          index(edges_[last], edges_[next].link->interface)) {
        reach(next, last, cost);
      }
    }
  }
  return std::nullopt;
}

std::optional<Path> PathFinder::cheapest(const RouterId& egress) const {
  // The cheapest way may have too many hops where a dearer one has not.
  const auto path = search(egress, 0);
  return path ? path : search(egress, uint64_t{1} << 40);
}

}  // namespace shinar::policy
