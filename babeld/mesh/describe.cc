#include "babeld/mesh/describe.h"

#include "babeld/mesh/graph.h"
#include "base/json.h"

namespace shinar::mesh {
namespace {

constexpr int kJsonVersion = 1;
constexpr std::array<std::string_view, 3> kStateNames{"up", "lost", "unknown"};
constexpr std::array<std::string_view, 3> kKindNames{"wired", "wireless", "tunnel"};
constexpr std::array<std::string_view, 4> kCauseNames{"", "carrier", "silent", "one-way"};
constexpr std::array<std::string_view, 6> kReportNames{"own",   "fresh",   "fetching",
                                                       "stale", "refused", "unanswered"};

using OptionalText = std::optional<std::string>;
using OptionalNumber = std::optional<double>;

template <class Enum, size_t Count>
std::string word_for(Enum value, const std::array<std::string_view, Count>& words) {
  return std::string(words[static_cast<size_t>(value)]);
}

OptionalText cause_of(LinkStatus status) {
  return status == LinkStatus::up ? OptionalText() : word_for(status, kCauseNames);
}

// The receiver has counted the Hellos, and the sender has only been told. Either may be null.
OptionalNumber quality_of(const Link* sender, const Link* receiver) {
  std::optional<uint8_t> percent = receiver != nullptr ? receiver->received_percent : std::nullopt;
  if (!percent && sender != nullptr) {
    percent = sender->sent_percent;
  }
  return percent ? *percent / 100.0 : OptionalNumber();
}

std::optional<uint16_t> cost_of(const Link* sender) {
  return sender != nullptr && sender->cost.finite() ? std::optional(sender->cost.value)
                                                    : std::nullopt;
}

OptionalNumber round_trip_of(const Link* one, const Link* other) {
  for (const Link* link : {one, other}) {
    if (link != nullptr && link->round_trip) {
      return static_cast<double>(*link->round_trip / 1us) / 1000;
    }
  }
  return std::nullopt;
}

class Describer {
 public:
  explicit Describer(const Snapshot& snapshot)
      : snapshot_(snapshot), graph_(make_graph(snapshot)) {}

  std::string text() const {
    std::vector<JsonObject> nodes;
    nodes.reserve(graph_.vertices.size());
    for (const auto& [id, vertex] : graph_.vertices) {
      nodes.push_back(node_row(id, vertex));
    }
    std::vector<JsonObject> links;
    links.reserve(graph_.edges.size());
    for (const Graph::Edge& edge : graph_.edges) {
      links.push_back(link_row(edge));
    }
    std::vector<JsonObject> events;
    events.reserve(graph_.events.size());
    for (const Graph::Event& event : graph_.events) {
      events.push_back(event_row(event));
    }
    const auto fetching = std::ranges::count_if(snapshot_.members, [](const auto& each) {
      return each.second.status == ReportStatus::fetching;
    });
    const std::string self = snapshot_.self.text();
    return JsonObject()
        .add("version", kJsonVersion)
        .add("time", date_of(snapshot_.now.steady))
        .add("router_id", self)
        .add("router_name", name_of(self))
        .add("complete", fetching == 0)
        .add("fetching", fetching)
        .add("nodes", nodes)
        .add("links", links)
        .add("events", events)
        .text();
  }

 private:
  std::optional<int64_t> date_of(std::optional<Time> time) const {
    return time ? std::optional((snapshot_.now.since_1970 - (snapshot_.now.steady - *time)) / 1s)
                : std::nullopt;
  }

  OptionalText name_of(const std::string& id) const {
    const auto found = graph_.vertices.find(id);
    return found != graph_.vertices.end() && found->second.member != nullptr
               ? found->second.member->name
               : std::nullopt;
  }

  JsonObject node_row(const std::string& id, const Graph::Vertex& vertex) const {
    const Snapshot::Member* member = vertex.member;
    const bool placed = member != nullptr && member->report && member->report->coordinates;
    const Coordinates place = placed ? *member->report->coordinates : Coordinates();
    const ReportStatus status = member != nullptr ? member->status : ReportStatus::unanswered;
    const bool revoked = vertex.router && snapshot_.revoked.contains(*vertex.router);
    const std::string report = revoked ? "revoked" : word_for(status, kReportNames);
    const bool has_locator = vertex.has_locator;
    JsonObject row;
    row.add("id", id)
        .add("router_id", vertex.router ? id : OptionalText())
        .add("router_name", name_of(id))
        .add("label", name_of(id).value_or(vertex.address ? vertex.address->text() : id))
        .add("kind", has_locator ? "member" : "stock")
        .add("state", word_for(vertex.state, kStateNames))
        .add("since", date_of(vertex.since))
        .add("report", has_locator ? report : OptionalText())
        .add("latitude", placed ? Coordinates::degrees(place.latitude) : OptionalNumber())
        .add("longitude", placed ? Coordinates::degrees(place.longitude) : OptionalNumber())
        .add("locator",
             has_locator ? snapshot_.domain.locator(*vertex.router).text() : OptionalText());
    return row;
  }

  JsonObject link_row(const Graph::Edge& edge) const {
    const Link& link = *edge.forward;
    const bool up = edge.state == State::up;
    const Link* forward = up && edge.forward_is_current ? edge.forward : nullptr;
    const Link* reverse = up && edge.reverse_is_current ? edge.reverse : nullptr;
    JsonObject row;
    row.add("id", fmt::format("{}/{}/{}", edge.from, link.interface, link.address.text()))
        .add("from", edge.from)
        .add("from_name", name_of(edge.from))
        .add("from_interface", link.interface)
        .add("from_address", link.own_address.text())
        .add("to", edge.to)
        .add("to_name", name_of(edge.to))
        .add("to_interface", edge.reverse != nullptr ? edge.reverse->interface : OptionalText())
        .add("to_address", link.address.text())
        .add("kind", word_for(link.kind, kKindNames))
        .add("state", word_for(edge.state, kStateNames))
        .add("cause", cause_of(edge.status))
        .add("since", date_of(edge.since))
        .add("forward_quality", quality_of(forward, reverse))
        .add("reverse_quality", quality_of(reverse, forward))
        .add("forward_cost", cost_of(forward))
        .add("reverse_cost", cost_of(reverse))
        .add("rtt_ms", round_trip_of(forward, reverse))
        .add("confirmed", edge.reverse != nullptr);
    return row;
  }

  JsonObject event_row(const Graph::Event& event) const {
    const Graph::Edge* edge = event.edge ? &graph_.edges[*event.edge] : nullptr;
    const std::string& from = edge != nullptr ? edge->from : event.vertex;
    JsonObject row;
    row.add("time", date_of(event.time))
        .add("event",
             fmt::format("{}-{}", edge != nullptr ? "link" : "router", event.up ? "up" : "lost"))
        .add("from", from)
        .add("from_name", name_of(from))
        .add("from_interface", edge != nullptr ? edge->forward->interface : OptionalText())
        .add("to", edge != nullptr ? edge->to : OptionalText())
        .add("to_name", edge != nullptr ? name_of(edge->to) : OptionalText())
        .add("cause", cause_of(event.status));
    return row;
  }

  const Snapshot& snapshot_;
  Graph graph_;
};

}  // namespace

std::string describe(const Snapshot& snapshot) {
  return Describer(snapshot).text();
}

}  // namespace shinar::mesh
