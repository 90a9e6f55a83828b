// Where the kernels of a mesh send packets, and where they should.
#include <queue>

#include "tests/sim/mesh.h"

namespace shinar::sim {
namespace {

constexpr int kNoPath = INT32_MAX;

}  // namespace

std::vector<size_t> Mesh::next_routers(size_t router, const RouteKey& route) const {
  std::vector<size_t> result;
  const auto& kernel = hosts_[router].kernel;
  if (const auto found = kernel.find(route); found != kernel.end()) {
    for (const NextHop& hop : found->second.next_hops) {
      const size_t next = router_at(*hop.gateway);
      if (next < size() && (hop.gateway->is_v4() || hop.gateway == address_of(next))) {
        result.push_back(next);
      }
    }
  }
  return result;
}

bool Mesh::loops(size_t start, const RouteKey& route) const {
  std::vector<bool> seen(size());
  std::vector<size_t> pending{start};
  while (!pending.empty()) {
    const size_t router = pending.back();
    pending.pop_back();
    for (const size_t next : next_routers(router, route)) {
      if (next == start) {
        return true;
      }
      if (!seen[next]) {
        seen[next] = true;
        pending.push_back(next);
      }
    }
  }
  return false;
}

bool Mesh::reaches(size_t from, size_t to) const {
  const RouteKey route = prefix_of(to);
  for (size_t hops = 0; hops < size() && from != to; ++hops) {
    const auto found = hosts_[from].kernel.find(route);
    if (found == hosts_[from].kernel.end() || found->second.unreachable ||
        !usable(found->second.next_hops.front().ifindex - 1)) {
      return false;
    }
    from = router_at(*found->second.next_hops.front().gateway);
  }
  return from == to;
}

bool Mesh::fully_connected() const {
  return std::ranges::all_of(hosts_, [&](const Host& host) {
    return static_cast<size_t>(std::ranges::count_if(host.kernel, [](const auto& entry) {
             return !entry.second.unreachable;
           })) >= size() - 1;
  });
}

std::vector<int> Mesh::distances_to(size_t target) const {
  std::vector<int> distance(size(), kNoPath);
  std::priority_queue<std::pair<int, size_t>> frontier;
  frontier.emplace(0, target);
  while (!frontier.empty()) {
    const auto [negated, router] = frontier.top();
    frontier.pop();
    if (distance[router] != kNoPath || !hosts_[router].running()) {
      continue;
    }
    distance[router] = -negated;
    for (const auto& [link, settings] : hosts_[router].links) {
      for (const size_t other : usable(link) ? links_[link].routers : std::vector<size_t>()) {
        frontier.emplace(negated - settings.rxcost.value, other);
      }
    }
  }
  return distance;
}

std::string Mesh::first_detour() const {
  for (size_t target = 0; target < size(); ++target) {
    const std::vector<int> distance = distances_to(target);
    const RouteKey route = prefix_of(target);
    for (size_t router = 0; router < size(); ++router) {
      const auto found = hosts_[router].kernel.find(route);
      const bool routed = found != hosts_[router].kernel.end();
      if (routed != (router != target && distance[router] != kNoPath) ||
          (routed && found->second.unreachable)) {
        return fmt::format("router {} {} a route to {}", router, routed ? "has" : "lacks", target);
      }
      for (const NextHop& hop : routed ? found->second.next_hops : std::vector<NextHop>()) {
        const size_t next = router_at(*hop.gateway);
        const int cost = hosts_[next].links.at(hop.ifindex - 1).rxcost.value;
        if (!usable(hop.ifindex - 1) || distance[next] != distance[router] - cost) {
          return fmt::format("router {} takes a detour to {} through {}", router, target, next);
        }
      }
    }
  }
  return "";
}

}  // namespace shinar::sim
