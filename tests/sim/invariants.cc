#include "tests/sim/invariants.h"

namespace shinar::sim {
namespace {

// What a stock router thinks of a neighbour can change with no change to any route.
constexpr Duration kPollWhileViolated = 250ms;
// Longer than any adoption.
constexpr Duration kAdoptionWatched = 65s;

void report(std::array<std::string, kViolations>& findings, Violation kind,
            const std::string& what) {
  if (std::string& finding = findings[static_cast<size_t>(kind)]; finding.empty()) {
    finding = what;
  }
}

}  // namespace

std::string_view violation_name(Violation kind) {
  constexpr std::array<std::string_view, kViolations> kNames{
      "loop",           "any loop",           "black hole",   "mixed black hole",
      "any black hole", "stale announcement", "lost leftover"};
  return kNames[static_cast<size_t>(kind)];
}

Invariants::Invariants(Mesh& mesh, const std::vector<RouteKey>& others)
    : mesh_(mesh), heard_(mesh.size()) {
  for (size_t router = 0; router < mesh.size(); ++router) {
    watched_[Mesh::prefix_of(router)];
  }
  for (const RouteKey& route : others) {
    watched_[route];
  }
  mesh.allow_loops = true;
  mesh.observers.push_back(this);
}

void Invariants::restart_clocks() {
  open_ = 0;
  longest_ = {};
  for (auto& [route, ongoing] : watched_) {
    ongoing = {};
    examine(route);
  }
}

Invariants::Longest Invariants::measure(const Ongoing& ongoing) const {
  const Duration duration = mesh_.now() - ongoing.since;
  return {duration,
          fmt::format("{}, for {:.3f} s from {:.3f} s", ongoing.what, to_seconds(duration),
                      to_seconds(ongoing.since.time_since_epoch()))};
}

Invariants::Longest Invariants::longest(Violation kind) const {
  Longest result = longest_[static_cast<size_t>(kind)];
  for (const auto& [route, kinds] : watched_) {
    const auto& ongoing = kinds[static_cast<size_t>(kind)];
    if (ongoing && mesh_.now() - ongoing->since > result.duration) {
      result = measure(*ongoing);
    }
  }
  return result;
}

void Invariants::daemon_started(size_t router) {
  heard_[router].clear();
  leftovers_.clear();
  last_start_ = mesh_.now();
  for (const auto& [route, ongoing] : watched_) {
    if (const Hop own = hop(router, route); own.link) {
      leftovers_[route][router] = own;
    }
    dirty_.insert(route);
  }
}

void Invariants::sent(const Capture& packet) {
  if (!mesh_.host(packet.sender).is_shinar() || !false_update_.empty()) {
    return;
  }
  for (const ReceivedTlv& tlv : read_packet(packet.bytes, packet.source)) {
    const auto* update = std::get_if<UpdateTlv>(&tlv);
    if (update == nullptr || !update->metric.finite()) {
      continue;
    }
    if (const Hop own = hop(packet.sender, *update->key); !own.local && !own.link) {
      false_update_ = fmt::format("{} announces {} at {:.3f} s", packet.sender, update->key->text(),
                                  to_seconds(mesh_.now().time_since_epoch()));
    }
  }
}

void Invariants::delivered(size_t router, const Capture& packet) {
  if (!mesh_.host(router).is_shinar() || mesh_.host(packet.sender).is_shinar()) {
    return;
  }
  auto& heard = heard_[router];
  for (const ReceivedTlv& tlv : read_packet(packet.bytes, packet.source)) {
    const auto* update = std::get_if<UpdateTlv>(&tlv);
    if (update != nullptr && !update->key) {
      std::erase_if(heard, [&](const auto& each) {
        return std::get<0>(each.first) == packet.link && std::get<1>(each.first) == packet.sender;
      });
    } else if (update != nullptr && update->metric.finite()) {
      heard[{packet.link, packet.sender, *update->key}] = *update->router_id;
    } else if (update != nullptr) {
      heard.erase({packet.link, packet.sender, *update->key});
    }
  }
}

void Invariants::route_changed(size_t /*router*/, const RouteKey& route) {
  for (auto each = watched_.lower_bound(route);
       each != watched_.end() && route.destination.contains(each->first.destination); ++each) {
    dirty_.insert(each->first);
  }
}

void Invariants::turn_ended() {
  if (open_ > 0 && next_poll_ <= mesh_.now()) {
    next_poll_ = mesh_.now() + kPollWhileViolated;
    for (const auto& [route, kinds] : watched_) {
      if (std::ranges::any_of(kinds, [](const auto& each) { return each.has_value(); })) {
        dirty_.insert(route);
      }
    }
  }
  for (const RouteKey& route : std::exchange(dirty_, {})) {
    examine(route);
  }
}

// For exactly this prefix. A local route wins, and an unreachable one matches and leads nowhere.
Invariants::Hop Invariants::hop(size_t router, const RouteKey& route) const {
  const Mesh::Host& host = mesh_.host(router);
  if (const auto own = host.originated.find(route); own != host.originated.end()) {
    return {&*own, true};
  }
  const auto found = host.kernel.find(route);
  if (found == host.kernel.end()) {
    return {};
  }
  if (found->second.unreachable) {
    return {&found->first};
  }
  const NextHop& first = found->second.next_hops.front();
  return {&found->first, false, first.ifindex - 1, Mesh::router_at(*first.gateway)};
}

std::optional<size_t> Invariants::successor(const Hop& hop) const {
  return hop.link && mesh_.usable(*hop.link) && mesh_.host(hop.next).powered
             ? std::optional(hop.next)
             : std::nullopt;
}

// Whether the next router is a stock one that no longer has the route that this one last heard of.
bool Invariants::misled_by_stock(size_t router, const Hop& hop) const {
  const auto& next = mesh_.host(hop.next).stock;
  if (!hop.link || !next) {
    return false;
  }
  if (const auto& own = mesh_.host(router).stock) {
    return own->origin(*hop.match) != next->origin(*hop.match);
  }
  const auto heard = heard_[router].find({*hop.link, hop.next, *hop.match});
  return heard != heard_[router].end() && heard->second != next->origin(*hop.match);
}

bool Invariants::stock_withholds_request(const RouteKey& route) const {
  for (size_t router = 0; router < mesh_.size(); ++router) {
    if (const auto& stock = mesh_.host(router).stock; stock && stock->withholds_request(route)) {
      return true;
    }
  }
  return false;
}

void Invariants::find_loops(const RouteKey& route, Findings& findings) const {
  std::vector<Hop> hops(mesh_.size());
  for (const auto& [covering, ongoing] : watched_) {
    // Shorter prefixes come first, so the longest match is the last.
    for (size_t router = 0;
         covering.destination.contains(route.destination) && router < hops.size(); ++router) {
      if (const Hop each = hop(router, covering); each.match != nullptr) {
        hops[router] = each;
      }
    }
  }
  std::vector<std::optional<size_t>> reached_from(hops.size());
  for (size_t start = 0; start < hops.size(); ++start) {
    std::optional<size_t> at = start;
    for (; at && !reached_from[*at]; at = successor(hops[*at])) {
      reached_from[*at] = start;
    }
    if (!at || reached_from[*at] != start) {
      continue;
    }
    std::string what = fmt::format("{} loops through", route.text());
    bool shinar = false;
    bool excused = false;
    size_t router = *at;
    do {
      what += fmt::format(" {}", router);
      shinar = shinar || mesh_.host(router).is_shinar();
      const auto& stock = mesh_.host(router).stock;
      excused = excused || misled_by_stock(router, hops[router]) ||
                (stock && stock->breaks_feasibility(*hops[router].match));
      router = hops[router].next;
    } while (router != *at);
    report(findings, Violation::any_loop, what);
    if (shinar && !excused) {
      report(findings, Violation::loop, what);
    }
  }
}

bool Invariants::can_use(size_t router, size_t link, size_t next, const RouteKey& route,
                         Paths paths) const {
  const Mesh::Host& host = mesh_.host(router);
  const auto ifindex = static_cast<uint32_t>(link + 1);
  if (!mesh_.usable(link) || !host.powered || (paths == Paths::shinar_only && !host.is_shinar())) {
    return false;
  }
  if (host.kernel_error) {
    const Forwarding wanted{.source = route.source,
                            .next_hops = {{ifindex, Mesh::address_of(next)}}};
    if (host.kernel_error({kNoSlot, route.destination, std::nullopt, wanted}) != 0) {
      return false;
    }
  }
  const auto accepts = [&](size_t one, size_t other) {
    const Mesh::Host& each = mesh_.host(one);
    return each.is_shinar() ||
           (each.stock && each.stock->accepts({ifindex, Mesh::address_of(other)}));
  };
  return paths != Paths::accepted_by_stock || (accepts(router, next) && accepts(next, router));
}

// The routers from which a path leads to an origin.
std::vector<bool> Invariants::connected(const RouteKey& route, Paths paths) const {
  std::vector<bool> result(mesh_.size());
  std::vector<size_t> pending;
  for (size_t router = 0; router < mesh_.size(); ++router) {
    const Mesh::Host& host = mesh_.host(router);
    if (host.originated.contains(route) && (paths != Paths::shinar_only || host.is_shinar())) {
      result[router] = true;
      pending.push_back(router);
    }
  }
  while (!pending.empty()) {
    const size_t next = pending.back();
    pending.pop_back();
    for (const auto& [link, settings] : mesh_.host(next).links) {
      for (const size_t router : mesh_.routers_on(link)) {
        if (!result[router] && can_use(router, link, next, route, paths)) {
          result[router] = true;
          pending.push_back(router);
        }
      }
    }
  }
  return result;
}

void Invariants::find_black_holes(const RouteKey& route, const std::vector<Hop>& hops,
                                  Findings& findings) {
  std::vector<bool> arrives(hops.size());
  std::map<Paths, std::vector<bool>> known;
  const auto has_path = [&](size_t router, Paths paths) {
    if (!known.contains(paths)) {
      known[paths] = connected(route, paths);
    }
    return known[paths][router];
  };
  // Requests follow the routes, so a stock router on any of Shinar's may hold them up.
  bool only_shinar = true;
  for (size_t router = 0; router < hops.size(); ++router) {
    only_shinar = only_shinar && !(mesh_.host(router).is_shinar() && hops[router].link &&
                                   !mesh_.host(hops[router].next).is_shinar());
  }
  for (size_t start = 0; start < hops.size(); ++start) {
    size_t at = start;
    bool misled = false;
    for (size_t count = 0; count < hops.size() && successor(hops[at]); ++count) {
      misled = misled || misled_by_stock(at, hops[at]);
      at = hops[at].next;
    }
    arrives[start] = hops[at].local;
    if (arrives[start] || !has_path(start, Paths::any)) {
      continue;
    }
    const std::string what = fmt::format("{} from {} ends at {}", route.text(), start, at);
    report(findings, Violation::any_black_hole, what);
    if (!misled && !stock_withholds_request(route) && has_path(start, Paths::accepted_by_stock)) {
      report(findings, Violation::mixed_black_hole, what);
    }
    if (only_shinar && has_path(start, Paths::shinar_only)) {
      report(findings, Violation::black_hole, what);
    }
  }
  find_lost_leftovers(route, hops, arrives, findings);
}

void Invariants::find_lost_leftovers(const RouteKey& route, const std::vector<Hop>& hops,
                                     const std::vector<bool>& arrives, Findings& findings) {
  auto& leftovers = leftovers_[route];
  std::erase_if(leftovers, [&](const auto& each) {
    const auto& [router, old] = each;
    const Hop& own = hops[router];
    const bool moved = own.local || (own.link && (own.link != old.link || own.next != old.next));
    return moved || !can_use(router, *old.link, old.next, route, Paths::any) ||
           !arrives[old.next] || mesh_.now() > last_start_ + kAdoptionWatched;
  });
  for (const auto& [router, old] : leftovers) {
    if (!hops[router].link) {
      report(findings, Violation::lost_leftover,
             fmt::format("{} has dropped {} by {}", router, route.text(), old.next));
    }
  }
}

void Invariants::find_stale_announcements(const RouteKey& route, const std::vector<Hop>& hops,
                                          Findings& findings) const {
  for (size_t router = 0; router < hops.size(); ++router) {
    const auto next = successor(hops[router]);
    if (next && mesh_.host(router).running() && mesh_.host(*next).router && !hops[*next].local &&
        !hops[*next].link) {
      report(findings, Violation::stale_announcement,
             fmt::format("{} sends {} to {}, which has no route", router, route.text(), *next));
    }
  }
}

void Invariants::examine(const RouteKey& route) {
  std::vector<Hop> hops(mesh_.size());
  for (size_t router = 0; router < hops.size(); ++router) {
    hops[router] = hop(router, route);
  }
  Findings findings;
  find_loops(route, findings);
  find_black_holes(route, hops, findings);
  find_stale_announcements(route, hops, findings);
  for (size_t kind = 0; kind < kViolations; ++kind) {
    std::optional<Ongoing>& ongoing = watched_.at(route)[kind];
    if (!findings[kind].empty() && !ongoing) {
      ongoing = {mesh_.now()};
      ++open_;
    } else if (findings[kind].empty() && ongoing) {
      if (mesh_.now() - ongoing->since > longest_[kind].duration) {
        longest_[kind] = measure(*ongoing);
      }
      ongoing.reset();
      --open_;
    }
    if (ongoing) {
      ongoing->what = findings[kind];
    }
  }
}

}  // namespace shinar::sim
