#pragma once

#include <nlohmann/json.hpp>

#include "babeld/datapath/locator_routes.h"
#include "babeld/mesh/mapper.h"
#include "tests/sim/power_loss.h"

namespace shinar::sim {

// A simulated mesh whose members run the daemon's mapper, with real signatures and ciphers.
//
// A message follows the kernels' routes to a locator, and each link may lose it after the link
// layer's tries. Members have each other's keys as soon as they have had a route, as the key
// service sees to when a router joins. Checking a signature takes as long as on a small router.
class MappedMesh {
 public:
  static constexpr Duration kTimePerHop = 10ms;
  static constexpr Duration kTimePerSignature = 15ms;

  // A control message's body on its way.
  struct Datagram {
    size_t from = 0;
    size_t to = 0;
    Bytes body;
  };
  struct Way {
    int hops = 0;
    double delivery = 1;
  };
  struct Member {
    Member(const Node& node, const RouterId& id);

    trust::LocatorTable locators;
    trust::Keyring keyring{locators};
    LocatorRoutes routes;
    std::optional<mesh::Mapper> mapper;  // none in an earlier release
    Time deadline{};
    uint32_t links_revision = 0;
    std::optional<mesh::ArrivedReport> checking;
    Time checked_at{};
  };

  explicit MappedMesh(size_t size, uint32_t seed = 1);
  // As in PowerLoss, a router has one radio, on which unicast gets four tries.
  void lay_out(const NetworkMap& map);
  // Each runs what routers.host() says. Shinar's are members called r1, r2 and so on.
  void start_all();
  void start(size_t router);
  void crash(size_t router);
  void configure(size_t router, const mesh::Settings& settings);

  void run_for(Duration duration);
  // The answer to `show mesh`.
  nlohmann::json look(size_t router);
  // Looks five times a second. How long it took, or nothing if `done` did not hold in time.
  std::optional<Duration> look_until(size_t router,
                                     const std::function<bool(const nlohmann::json&)>& done,
                                     Duration timeout);
  // Looks, and says which of the members that are up have not given their reports.
  std::vector<size_t> missing_reports(size_t router);
  std::optional<Duration> look_until_all_have_reported(size_t router, Duration timeout);
  void keep_looking(size_t router, Duration length);
  // By the present routes to locators; nothing if they do not lead there.
  std::optional<Way> way_between(size_t from, size_t to);
  void deliver(const Datagram& datagram);
  // With that member's keys, which a test uses to tell lies.
  mesh::Channel channel_of(size_t router);
  Member& member(size_t router) { return *members_[router]; }

  Mesh routers;
  std::set<size_t> of_an_earlier_release;
  // Sees every message as it is sent; returning false loses it.
  std::function<bool(const Datagram&)> tap;
  uint64_t messages = 0;
  uint64_t bytes = 0;
  uint64_t signatures_checked = 0;

 private:
  mesh::Snapshot snapshot(size_t router);
  Environment environment_of(size_t router);
  void meet(Member& member, const RouterId& other);
  void send(size_t from, ByteView packet);
  void turn(size_t router);
  void check_reports(Member& member);

  std::vector<Ed25519> keys_;
  std::vector<std::unique_ptr<Member>> members_;
  std::multimap<Time, Datagram> in_flight_;
  Time last_look_{};
};

}  // namespace shinar::sim
