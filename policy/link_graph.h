#pragma once

#include <deque>
#include <functional>
#include <unordered_map>

#include "policy/path.h"
#include "policy/statement_database.h"

namespace shinar::policy {

// The links that one policy allows, as the ingress sees them. It copies what it reads, so
// statements may change while it is built or searched; a path that it then gives needs confirming
// in a new one.
class LinkGraph {
 public:
  // 1 if a router's link is to be avoided, and nothing if it is barred.
  using Surcharge = std::function<std::optional<uint32_t>(const RouterId&, const Link&)>;

  // A part of one of the graph's lists.
  struct Range {
    uint32_t first = 0;
    uint32_t end = 0;
  };
  struct Edge {
    const Link* link;  // one of `links_`
    uint32_t to;
    uint32_t surcharge;
    Range entrances;  // the far end's links back, one of which this is
    bool stretch;
  };
  struct Vertex {
    RouterId router;
    Admission admission;
    Range links;
    uint32_t stretches_end;  // they follow its links
    Range edges;
  };

  // Among all routers.
  LinkGraph(const Statement& own, StatementDatabase& database, const Policy& policy,
            Surcharge surcharge);
  // Among those of one path, which is enough to confirm it.
  LinkGraph(const Statement& own, StatementDatabase& database, const Policy& policy,
            Surcharge surcharge, const Path& path);

  LinkGraph(LinkGraph&&) = default;
  LinkGraph(const LinkGraph&) = delete;

  // Goes on until it returns true; only then may the rest be used.
  bool build(WorkBudget& budget);

  // The same links with today's indices, if they comply and none has a surcharge.
  std::optional<Path> confirm(const Path& path) const;
  // Nothing if a router does not let the policy's traffic from one of them to the next.
  std::optional<Path> along(const std::vector<uint32_t>& edges) const;
  // The index under which the router at the end of `in` sends on by the interface `out`.
  std::optional<uint16_t> index(const Edge& in, uint16_t out) const;

  // The ingress is the first.
  const std::vector<Vertex>& vertices() const { return vertices_; }
  const std::vector<Edge>& edges() const { return edges_; }

 private:
  void add_vertex(const Statement& statement, const Admission& admission);
  void add_edges(Vertex& vertex);
  Range entrances_of(const Link& link, const RouterId& near, const Vertex& far) const;

  StatementDatabase& database_;
  const Policy& policy_;
  Surcharge surcharge_;
  std::vector<RouterId> candidates_;
  size_t judged_ = 0;
  size_t connected_ = 0;

  std::unordered_map<uint64_t, uint32_t> vertex_of_;  // by router-id
  std::vector<Vertex> vertices_;
  std::deque<Link> links_;  // each vertex's, by neighbour and pairing, and then its stretches
  std::vector<Edge> edges_;
};

}  // namespace shinar::policy
