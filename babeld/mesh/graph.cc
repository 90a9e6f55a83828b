#include "babeld/mesh/graph.h"

#include <fmt/format.h>

#include "babeld/mesh/limits.h"

namespace shinar::mesh {
namespace {

// The two ends of a link may notice one change so far apart.
constexpr Duration kSameEvent = 20s;

// One that is made from a MAC address or at random names one interface in the whole mesh. One like
// fe80::1 does not.
bool is_unique(const Address& link_local) {
  Reader interface_id(link_local.bytes().last(8));
  return interface_id.u32() != 0;
}

// A link is lost if an end that still answers says so.
void judge(Graph::Edge& edge) {
  for (const auto& [link, current] : {std::pair(edge.forward, edge.forward_is_current),
                                      std::pair(edge.reverse, edge.reverse_is_current)}) {
    if (!current || (link->up() && edge.state == State::lost)) {
      continue;
    }
    if (link->up()) {
      edge.state = State::up;
      edge.since = std::max(edge.since.value_or(link->since), link->since);
    } else if (edge.state != State::lost) {
      edge.state = State::lost;
      edge.status = link->status;
      edge.since = link->since;
    } else {
      // Silence is what the other end makes of either cause.
      edge.status = edge.status == LinkStatus::silent ? link->status : edge.status;
      edge.since = std::min(*edge.since, link->since);
    }
  }
}

// A router that we have no route of our own to is as its links are.
void judge(Graph::Vertex& vertex, const Graph::Edge& edge) {
  if (edge.state == State::unknown || (edge.state == State::lost && vertex.state == State::up)) {
    return;
  }
  if (std::exchange(vertex.state, edge.state) != edge.state) {
    vertex.since = edge.since;
  } else {
    vertex.since = edge.state == State::up ? std::min(vertex.since, edge.since)
                                           : std::max(vertex.since, edge.since);
  }
}

class GraphMaker {
 public:
  explicit GraphMaker(const Snapshot& snapshot) : snapshot_(snapshot) {}

  Graph make() {
    for (const auto& [router, member] : snapshot_.members) {
      graph_.vertices[router.text()] = {
          router, std::nullopt, &member, true, member.lost ? State::lost : State::up, member.since};
    }
    note_own_addresses();
    // Two routers may use the same addresses on several links, of which one is lost.
    pair_links(true);
    pair_links(false);
    for (const auto& [router, member] : snapshot_.members) {
      for (size_t index = 0; member.report && index < member.report->links.size(); ++index) {
        add_edge(router, member, member.report->links[index]);
      }
    }
    add_router_events();
    std::erase_if(graph_.events, [&](const Graph::Event& event) {
      return snapshot_.now.steady - event.time > kMaxEventAge;
    });
    std::ranges::stable_sort(graph_.events, std::greater(), &Graph::Event::time);
    graph_.events.resize(std::min(graph_.events.size(), kMaxEvents));
    return std::move(graph_);
  }

 private:
  void note_own_addresses() {
    for (const auto& [router, member] : snapshot_.members) {
      for (size_t index = 0; member.report && index < member.report->links.size(); ++index) {
        const Address& address = member.report->links[index].own_address;
        if (auto& owner = owners_.try_emplace(address, router).first->second; owner != router) {
          owner.reset();
        }
      }
    }
  }

  // A poor link may carry a member's Hellos, and never its own route. Then it is known by its
  // address, if no other member has that. Wires and tunnels often share short addresses.
  FarEnd far_end_of(const Link& link) const {
    const auto owner = owners_.find(link.address);
    const bool by_address = !link.far_end.certain() && owner != owners_.end() && owner->second &&
                            (is_unique(link.address) || link.kind == LinkKind::wireless);
    return by_address ? FarEnd{FarEnd::Evidence::locator, *owner->second} : link.far_end;
  }

  bool names(const Link& link, const RouterId& router) const {
    const FarEnd far_end = far_end_of(link);
    return far_end.evidence != FarEnd::Evidence::none && far_end.router == router;
  }

  // The member that a link leads to, if we hold a report of it.
  const Snapshot::Member* reporting_end(const Link& link) const {
    const auto found = snapshot_.members.find(far_end_of(link).router);
    return found != snapshot_.members.end() && names(link, found->first) && found->second.report
               ? &found->second
               : nullptr;
  }

  // Each end must name the other, so nobody can claim a link that leads to somebody else.
  void pair_link(const RouterId& router, const Link& link, bool in_the_same_state) {
    const Snapshot::Member* far = reporting_end(link);
    if (far == nullptr || far_end_of(link).router <= router || twins_.contains(&link)) {
      return;
    }
    for (const Link& other : far->report->links) {
      if (names(other, router) && other.address == link.own_address &&
          other.own_address == link.address && (!in_the_same_state || other.up() == link.up()) &&
          !twins_.contains(&other)) {
        twins_[&link] = &other;
        twins_[&other] = &link;
        return;
      }
    }
  }

  void pair_links(bool in_the_same_state) {
    for (const auto& [router, member] : snapshot_.members) {
      for (size_t index = 0; member.report && index < member.report->links.size(); ++index) {
        pair_link(router, member.report->links[index], in_the_same_state);
      }
    }
  }

  // Returns its id.
  std::string add_far_vertex(const std::string& from, const Link& link, bool paired) {
    if (const FarEnd far_end = far_end_of(link); paired || far_end.certain()) {
      std::string id = far_end.router.text();
      Graph::Vertex& vertex = graph_.vertices[id];
      vertex.router = far_end.router;
      vertex.has_locator |= far_end.evidence == FarEnd::Evidence::locator;
      return id;
    }
    std::string id = link.address.text();
    if (!is_unique(link.address)) {
      id += fmt::format("%{}@{}", link.interface, from);
    }
    graph_.vertices[id].address = link.address;
    return id;
  }

  void add_edge(const RouterId& router, const Snapshot::Member& member, const Link& link) {
    const auto twin = twins_.find(&link);
    const bool paired = twin != twins_.end();
    const Snapshot::Member* far = reporting_end(link);
    const bool far_is_current = far != nullptr && far->report_is_current();
    const FarEnd far_end = far_end_of(link);
    const bool superseded =
        !paired && far_end.certain() && far_is_current && !member.report_is_current();
    const bool written_off = far_end.certain() && snapshot_.is_written_off(far_end.router) &&
                             !(link.up() && member.report_is_current());
    if (superseded || written_off || names(link, router) || (paired && far_end.router < router)) {
      return;
    }
    Graph::Edge edge{.from = router.text(),
                     .to = add_far_vertex(router.text(), link, paired),
                     .forward = &link,
                     .reverse = paired ? twin->second : nullptr,
                     .forward_is_current = member.report_is_current(),
                     .reverse_is_current = paired && far_is_current};
    judge(edge);
    if (Graph::Vertex& to = graph_.vertices.at(edge.to); to.member == nullptr) {
      judge(to, edge);
    }
    const size_t first_event = graph_.events.size();
    add_link_events(*member.report, link, {});
    if (paired) {
      add_link_events(
          *far->report, *edge.reverse,
          {graph_.events.begin() + static_cast<ptrdiff_t>(first_event), graph_.events.end()});
    }
    graph_.edges.push_back(std::move(edge));
  }

  // For the edge that is about to be added. `told` are those that its other end has told of.
  void add_link_events(const Report& report, const Link& link,
                       const std::vector<Graph::Event>& told) {
    for (const LinkEvent& event : report.events) {
      const bool up = event.status == LinkStatus::up;
      const auto same = [&](const Graph::Event& other) {
        return other.up == up && std::chrono::abs(other.time - event.time) < kSameEvent;
      };
      if (&report.links[event.link] == &link && std::ranges::none_of(told, same)) {
        graph_.events.push_back({event.time, up, "", graph_.edges.size(), event.status});
      }
    }
  }

  void add_router_events() {
    for (const RouterEvent& event : snapshot_.events) {
      if (!snapshot_.is_written_off(event.router)) {
        graph_.events.push_back({event.time, event.up, event.router.text()});
      }
    }
  }

  const Snapshot& snapshot_;
  Graph graph_;
  // Each address that members report as their own, and who does so, unless several do.
  std::map<Address, std::optional<RouterId>> owners_;
  std::map<const Link*, const Link*> twins_;  // the two ends' accounts of one link
};

}  // namespace

Graph make_graph(const Snapshot& snapshot) {
  return GraphMaker(snapshot).make();
}

}  // namespace shinar::mesh
