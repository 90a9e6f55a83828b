// Faults that once gave loops and black holes, each beside every implementation.
#include <gtest/gtest.h>

#include "tests/sim/invariants.h"
#include "tests/sim/trace.h"

namespace shinar::sim {
namespace {

class Beside : public testing::TestWithParam<Implementation> {
 protected:
  // Router 0 is Shinar, router 1 is the implementation under test, and router 2 is Shinar.
  Beside() {
    mesh_.host(1).implementation = GetParam();
    mesh_.host(0).seqno = mesh_.host(2).seqno = {1};  // BIRD cannot follow a wrap
  }

  void settle() {
    mesh_.start_all();
    mesh_.run_for(90s);
    invariants_.restart_clocks();
    ASSERT_TRUE(invariants_.all_well());
  }

  void expect_within(Violation kind, Duration bound) {
    const auto longest = invariants_.longest(kind);
    EXPECT_LE(longest.duration, bound) << violation_name(kind) << ": " << longest.what;
  }

  bool forwards(size_t router, const RouteKey& route) {
    return !mesh_.next_routers(router, route).empty();
  }

  void TearDown() override { EXPECT_EQ(mesh_.fault() + invariants_.false_update(), ""); }

  const RouteKey default_ = key("::/0");
  const RouteKey lan_ = key("fd00:ff::/64");
  Mesh mesh_{3};
  Trace trace_{mesh_};
  Invariants invariants_{mesh_, {default_, lan_}};
};

// The update that moves the default route to the neighbour's origin shares a packet with the
// retractions, and stock routers ignore whatever comes under their own id.
TEST_P(Beside, ARetractionIsHeardAfterAnUpdateUnderTheNeighboursId) {
  mesh_.connect({0, 1}, {.rxcost = {200}, .split_horizon = false});
  const size_t to_origin = mesh_.connect({0, 2}, {.split_horizon = false});
  mesh_.originate(1, default_);
  mesh_.originate(2, default_);
  settle();
  mesh_.originate(2, lan_);
  mesh_.run_for(30s);
  ASSERT_TRUE(forwards(1, lan_));
  mesh_.set_carrier(to_origin, false);
  invariants_.restart_clocks();
  mesh_.run_for(120s);
  expect_within(Violation::any_loop, 100ms);
  expect_within(Violation::stale_announcement, 100ms);
}

// The neighbour must not keep our route to the old origin, to fall back on when its own goes.
TEST_P(Beside, ARouteThatMovesToTheNeighboursOriginIsWithdrawnFromIt) {
  mesh_.connect({0, 1}, {.rxcost = {200}, .split_horizon = false});
  mesh_.connect({0, 2}, {.split_horizon = false});
  mesh_.originate(1, default_);
  mesh_.originate(2, default_);
  settle();
  mesh_.withdraw(2, default_);
  mesh_.run_for(5s);
  mesh_.withdraw(1, default_);
  mesh_.run_for(120s);
  expect_within(Violation::any_loop, 100ms);
  expect_within(Violation::stale_announcement, 100ms);
}

TEST_P(Beside, APrefixThatIsLostDuringAGracefulRestartIsNotKept) {
  mesh_.connect({0, 1});
  mesh_.connect({1, 2});
  mesh_.originate(0, default_);
  mesh_.originate(2, lan_);
  settle();
  mesh_.stop(0);
  mesh_.withdraw(2, lan_);
  mesh_.run_for(500ms);
  mesh_.restart(0);
  invariants_.restart_clocks();
  EXPECT_TRUE(mesh_.run_until([&] { return !forwards(0, lan_); }, 7s));
  mesh_.run_for(120s);
  expect_within(Violation::any_loop, 1s);
}

// Only the retraction shows whose address the gateway is, and the bystander may never answer.
TEST_P(Beside, AnAdoptedIpv4RouteDoesNotWaitForABystander) {
  const RouteKey ipv4 = key("10.1.0.0/16");
  mesh_.connect({0, 1, 2}, {}, {.ipv4 = true});
  mesh_.originate(2, ipv4);
  settle();
  mesh_.stop(0);
  mesh_.withdraw(2, ipv4);
  mesh_.run_for(2s);
  mesh_.restart(0);
  EXPECT_TRUE(mesh_.run_until([&] { return !forwards(0, ipv4); }, 1100ms));
}

TEST_P(Beside, AnAddressThatGoesDuringAGracefulRestartIsRetracted) {
  mesh_.connect({0, 1});
  mesh_.connect({1, 2});
  mesh_.originate(0, lan_);
  settle();
  mesh_.stop(0);
  mesh_.withdraw(0, lan_);
  mesh_.run_for(2s);
  mesh_.restart(0);
  invariants_.restart_clocks();
  mesh_.run_for(120s);
  // The new daemon gives the address 2 s to come back.
  expect_within(Violation::stale_announcement, 2100ms);
}

TEST_P(Beside, AGracefulRestartWithShortIntervalsLosesNothing) {
  const InterfaceSettings quick{.hello_interval = 1s, .update_interval = 4s};
  mesh_.connect({0, 1}, quick);
  mesh_.connect({0, 2}, quick);
  settle();
  for (int round = 0; round < 4; ++round) {
    mesh_.restart_keeping_routes(0, 14s);
    mesh_.run_for(71s);
  }
  expect_within(Violation::any_black_hole, 0s);
}

// babeld and FRR ignore the wildcard request, and repeat their routes only every 16 s or so.
TEST_P(Beside, TheRoutesOfAKilledDaemonNeverLeaveTheKernel) {
  mesh_.connect({0, 1});
  mesh_.connect({1, 2});
  settle();
  for (int round = 0; round < 8; ++round) {
    mesh_.kill(0);
    mesh_.restart(0);
    mesh_.run_for(131s);
  }
  expect_within(Violation::lost_leftover, 0s);
  EXPECT_TRUE(mesh_.reaches(0, 2));
}

// Linux keeps the routes of a link that has no carrier, and they are in the way of their
// successors.
TEST_P(Beside, LeftoversOnALinkWithoutCarrierMakeWay) {
  const size_t direct = mesh_.connect({0, 2});
  mesh_.connect({0, 1});
  mesh_.connect({1, 2});
  settle();
  mesh_.kill(0);
  mesh_.set_carrier(direct, false);
  mesh_.restart(0);
  // babeld and FRR ignore the wildcard request, so it may take them an update interval and a half.
  EXPECT_TRUE(mesh_.run_until([&] { return mesh_.reaches(0, 2); }, 27s));
}

TEST_P(Beside, RetryingARefusedRouteLeavesTheWorkingOneAlone) {
  mesh_.connect({0, 2});
  mesh_.connect({0, 1});
  mesh_.connect({1, 2});
  mesh_.host(0).kernel_error = [](const RouteChange& change) {
    return !change.after->unreachable && change.after->next_hops.front().ifindex == 1 ? EINVAL : 0;
  };
  settle();
  const Seqno seqno = mesh_.router(2).node().seqno;
  mesh_.run_for(200s);
  expect_within(Violation::any_black_hole, 0s);
  EXPECT_EQ(mesh_.router(2).node().seqno.value, seqno.value);
}

// In a table that is looked up before main, it would hide the router's own uplink.
TEST_P(Beside, ALostDefaultRouteDoesNotBecomeUnreachable) {
  mesh_.connect({0, 1});
  mesh_.connect({0, 2});
  mesh_.host(0).settings.export_table = 10;
  mesh_.host(0).links.at(0).split_horizon = false;
  mesh_.originate(1, default_);
  settle();
  mesh_.crash(1);
  ASSERT_TRUE(mesh_.run_until([&] { return !forwards(0, default_); }, 11s));
  EXPECT_FALSE(mesh_.host(0).kernel.contains(default_));
}

TEST_P(Beside, ASeqnoRequestCrossesALinkThatPassesOnlyMulticast) {
  const size_t direct = mesh_.connect({0, 2});
  mesh_.connect({0, 1}, {}, {.unicast = false});
  mesh_.connect({1, 2});
  settle();
  mesh_.set_carrier(direct, false);
  // One request may go by unicast and time out, and babeld takes up to 1.25 s to forward the next.
  EXPECT_TRUE(mesh_.run_until([&] { return mesh_.reaches(0, 2); }, 4s));
}

// babeld queues an IHU for the group before it has heard two Hellos, and a later one overtakes it.
TEST_P(Beside, ANewNeighbourThatHearsUsIsNotTakenForDeaf) {
  for (uint32_t seed = 1; seed <= 50; ++seed) {
    Mesh pair(2, seed);
    pair.host(1).implementation = GetParam();
    pair.connect({0, 1}, {}, {.jitter = 1ms});
    pair.start(seed % 2);
    pair.run_for(std::chrono::microseconds(pair.random()() % 2000));
    pair.start(1 - seed % 2);
    const auto hears_us = [&] {
      const Neighbour* neighbour = pair.neighbour(0, 0, 1);
      return neighbour != nullptr && neighbour->txcost.finite();
    };
    ASSERT_TRUE(pair.run_until(hears_us, 20s)) << "seed " << seed;
    ASSERT_FALSE(pair.run_until([&] { return !hears_us(); }, 3s)) << "seed " << seed;
  }
}

INSTANTIATE_TEST_SUITE_P(Each, Beside,
                         testing::Values(Implementation::shinar, Implementation::babeld,
                                         Implementation::bird, Implementation::frr),
                         [](const auto& each) { return std::string(name_of(each.param)); });

// The echoed timestamps make the IHUs overflow into a second packet.
TEST(CrowdedTunnel, NoStockRouterLosesUs) {
  Mesh mesh(61);
  std::vector<size_t> routers;
  while (routers.size() < mesh.size()) {
    routers.push_back(routers.size());
  }
  InterfaceSettings settings = tunnel();
  settings.split_horizon = true;  // or each router would hold 3,600 routes
  mesh.connect(routers, settings);
  mesh.host(1).implementation = Implementation::babeld;
  mesh.host(2).implementation = Implementation::bird;
  mesh.host(3).implementation = Implementation::frr;
  mesh.start_all();
  mesh.run_for(30s);
  Invariants invariants(mesh);
  invariants.restart_clocks();
  mesh.run_for(30s);
  EXPECT_EQ(invariants.longest(Violation::any_black_hole).what, "");
  EXPECT_EQ(mesh.fault(), "");
}

}  // namespace
}  // namespace shinar::sim
