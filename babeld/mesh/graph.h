#pragma once

#include "babeld/mesh/snapshot.h"

namespace shinar::mesh {

enum class State : uint8_t { up, lost, unknown };

// The reports of a snapshot, put together. A report gives rise only to links that begin at its
// author, and to the stock routers at their far ends. It points into the snapshot.
struct Graph {
  struct Vertex {
    std::optional<RouterId> router;
    std::optional<Address> address;            // of one whose router-id is unknown
    const Snapshot::Member* member = nullptr;  // null if we have never had a route to its locator
    bool has_locator = false;
    State state = State::unknown;
    std::optional<Time> since;
  };
  // One pair of interfaces.
  struct Edge {
    std::string from;
    std::string to;
    const Link* forward = nullptr;  // as `from` reports it
    const Link* reverse = nullptr;  // as `to` does, if at all
    bool forward_is_current = false;
    bool reverse_is_current = false;
    State state = State::unknown;
    LinkStatus status = LinkStatus::up;
    std::optional<Time> since;
  };
  struct Event {
    Time time{};
    bool up = false;
    std::string vertex;          // for a router's event
    std::optional<size_t> edge;  // for a link's
    LinkStatus status = LinkStatus::up;
  };

  std::map<std::string, Vertex> vertices;  // by id
  std::vector<Edge> edges;
  std::vector<Event> events;  // the newest first
};

Graph make_graph(const Snapshot& snapshot);

}  // namespace shinar::mesh
