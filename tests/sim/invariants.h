#pragma once

#include "tests/sim/mesh.h"

namespace shinar::sim {

// Each is timed on its own. The narrower kinds hold Shinar to account, and the widest ones leave
// nothing unbounded where another implementation is to blame.
enum class Violation : uint8_t {
  // Packets circle, by the longest match, through a Shinar router, and no stock router in the
  // circle has left a stale announcement standing or uses an unfeasible route.
  loop,
  any_loop,
  // A Shinar router does not reach a prefix although a path of Shinar routers leads there, and no
  // Shinar router sends its packets to another implementation.
  black_hole,
  // Some router does not reach a prefix although a path leads there that every stock router on it
  // takes for usable, and no stock router misleads a neighbour on the way or holds back a request.
  mixed_black_hole,
  any_black_hole,
  // A neighbour sends a prefix's packets to a Shinar router that has no route for it.
  stale_announcement,
  // A Shinar router has no route to a prefix that its kernel reached before the daemon started,
  // although the same next hop has reached it all along.
  lost_leftover,
};
inline constexpr size_t kViolations = 7;
std::string_view violation_name(Violation kind);

// Follows the packets of some prefixes through the kernels of a mesh, after every turn that changes
// a route, and measures how long each kind of violation lasts. It follows the first next hop only.
class Invariants : MeshObserver {
 public:
  struct Longest {
    Duration duration{};
    std::string what;
  };

  // Watches each router's own prefix, and `others`.
  explicit Invariants(Mesh& mesh, const std::vector<RouteKey>& others = {});
  Invariants(const Invariants&) = delete;
  Invariants& operator=(const Invariants&) = delete;
  ~Invariants() override { std::erase(mesh_.observers, static_cast<MeshObserver*>(this)); }

  // Forgets the past. Call it after any change to links, daemons or kernels.
  void restart_clocks();
  // Since restart_clocks(), including what is still going on.
  Longest longest(Violation kind) const;
  bool all_well() const { return open_ == 0; }
  // The first Update of Shinar's with a finite metric that its kernel did not back as it left.
  const std::string& false_update() const { return false_update_; }

 private:
  using Findings = std::array<std::string, kViolations>;
  struct Ongoing {
    Time since;
    std::string what;
  };
  // What a router does with a packet.
  struct Hop {
    const RouteKey* match = nullptr;
    bool local = false;
    std::optional<size_t> link;
    size_t next = 0;
  };
  enum class Paths : uint8_t { shinar_only, accepted_by_stock, any };

  void daemon_started(size_t router) override;
  void sent(const Capture& packet) override;
  void delivered(size_t router, const Capture& packet) override;
  void route_changed(size_t router, const RouteKey& route) override;
  void turn_ended() override;

  Hop hop(size_t router, const RouteKey& route) const;
  std::optional<size_t> successor(const Hop& hop) const;
  bool misled_by_stock(size_t router, const Hop& hop) const;
  bool stock_withholds_request(const RouteKey& route) const;
  bool can_use(size_t router, size_t link, size_t next, const RouteKey& route, Paths paths) const;
  std::vector<bool> connected(const RouteKey& route, Paths paths) const;
  void find_loops(const RouteKey& route, Findings& findings) const;
  void find_black_holes(const RouteKey& route, const std::vector<Hop>& hops, Findings& findings);
  void find_stale_announcements(const RouteKey& route, const std::vector<Hop>& hops,
                                Findings& findings) const;
  void find_lost_leftovers(const RouteKey& route, const std::vector<Hop>& hops,
                           const std::vector<bool>& arrives, Findings& findings);
  void examine(const RouteKey& route);
  Longest measure(const Ongoing& ongoing) const;

  Mesh& mesh_;
  std::map<RouteKey, std::array<std::optional<Ongoing>, kViolations>> watched_;
  std::set<RouteKey> dirty_;
  size_t open_ = 0;
  Time next_poll_{};
  std::array<Longest, kViolations> longest_;
  std::string false_update_;
  // For each Shinar router: the origin in the last Update from each link, stock sender and prefix.
  std::vector<std::map<std::tuple<size_t, size_t, RouteKey>, RouterId>> heard_;
  // The next router of each route that the latest daemon to start found, while that router reaches
  // it.
  std::map<RouteKey, std::map<size_t, Hop>> leftovers_;
  Time last_start_{};
};

}  // namespace shinar::sim
