#include <gtest/gtest.h>

#include "tests/sim/mesh.h"

namespace shinar::sim {
namespace {

const InterfaceSettings kSigned{.keys = {mac_key(1)}};

RouteKey numbered(size_t number) {
  return key(fmt::format("2001:db8:{:x}:{:x}00::/56", number >> 8, number & 255));
}

void connect_ring(Mesh& mesh, const InterfaceSettings& settings) {
  for (size_t router = 0; router < mesh.size(); ++router) {
    mesh.connect({router, (router + 1) % mesh.size()}, settings);
  }
}

TEST(Convergence, FirstAuthenticatedRouteTakesAFewRoundTrips) {
  Mesh mesh(2);
  mesh.connect({0, 1}, kSigned);
  mesh.start(0);
  mesh.run_for(10s);
  mesh.start(1);
  EXPECT_TRUE(mesh.run_until([&] { return mesh.fully_connected(); }, 20ms));
}

TEST(Convergence, FailoverNeedsNoTimer) {
  Mesh mesh(5);
  connect_ring(mesh, kSigned);
  mesh.start_all();
  mesh.run_for(20s);
  ASSERT_EQ(mesh.next_routers(0, Mesh::prefix_of(2)), std::vector<size_t>{1});
  mesh.set_carrier(1, false);
  EXPECT_TRUE(mesh.run_until([&] { return mesh.reaches(0, 2) && mesh.reaches(1, 2); }, 20ms));
}

TEST(Convergence, AThousandRoutersFindShortestPaths) {
  Mesh mesh(1000);
  for (size_t router = 1; router < mesh.size(); ++router) {
    mesh.connect({router, mesh.random()() % router});
    if (router % 5 == 0) {
      mesh.connect({router, mesh.random()() % router});
    }
  }
  mesh.start_all();
  EXPECT_TRUE(mesh.run_until([&] { return mesh.fully_connected(); }, 2s, 250ms));
  mesh.run_until([&] { return mesh.first_detour().empty(); }, 60s, 4s);
  EXPECT_EQ(mesh.first_detour() + mesh.fault(), "");
}

TEST(Convergence, AHubServesFiveHundredInterfaces) {
  Mesh mesh(501);
  for (size_t spoke = 1; spoke < mesh.size(); ++spoke) {
    mesh.connect({0, spoke});
  }
  mesh.start_all();
  EXPECT_TRUE(mesh.run_until([&] { return mesh.fully_connected(); }, 1s, 100ms));
}

TEST(Convergence, ALargeTableCrossesALossyLinkWithHellosOnTimeAndLeavesNothingBehind) {
  constexpr size_t kRoutes = 20'000;
  Mesh mesh(3);
  mesh.connect({0, 1}, kSigned, {.loss = 0.02, .delay = 20ms});
  mesh.connect({1, 2}, kSigned, {.delay = 20ms});
  mesh.start_all();
  mesh.run_for(5s);
  for (size_t number = 0; number < kRoutes; ++number) {
    mesh.originate(0, numbered(number));
  }
  EXPECT_TRUE(mesh.run_until([&] { return mesh.host(2).kernel.size() == kRoutes + 2; }, 3s));
  for (size_t number = 0; number < kRoutes; ++number) {
    mesh.withdraw(0, numbered(number));
  }
  EXPECT_TRUE(mesh.run_until([&] { return mesh.host(2).kernel.size() == 2; }, 3s));
  EXPECT_FALSE(mesh.neighbour(2, 1, 1)->multicast.lossy());
  mesh.run_for(limits::kSourceLifetime + 1s);
  for (size_t router = 0; router < mesh.size(); ++router) {
    EXPECT_EQ(mesh.router(router).node().table.size(), 3);
    EXPECT_EQ(mesh.router(router).node().table.sources.size(), 3);
  }
}

TEST(Convergence, OneMoreRouteOvertakesADump) {
  Mesh mesh(2);
  mesh.connect({0, 1}, {}, {.delay = 50ms});
  mesh.start(0);
  for (size_t number = 0; number < 30'000; ++number) {
    mesh.originate(0, numbered(number));
  }
  mesh.run_for(10s);
  mesh.start(1);
  mesh.run_for(400ms);
  mesh.originate(0, key("fd99::/64"));
  EXPECT_TRUE(
      mesh.run_until([&] { return mesh.host(1).kernel.contains(key("fd99::/64")); }, 200ms));
  EXPECT_LT(mesh.host(1).kernel.size(), 30'000);
}

TEST(Convergence, ADeadNeighbourDoesNotHoldUpTheOthersOnItsLink) {
  Mesh mesh(3);
  mesh.connect({0, 1, 2});
  mesh.start_all();
  mesh.run_for(5s);
  mesh.crash(2);
  for (size_t number = 0; number < 10'000; ++number) {
    mesh.originate(0, numbered(number));
  }
  EXPECT_TRUE(mesh.run_until([&] { return mesh.host(1).kernel.size() > 10'000; }, 1500ms));
}

TEST(Restart, KeepingRoutesChangesNoKernelAnywhere) {
  for (const InterfaceSettings& settings : {kSigned, wireless()}) {
    Mesh mesh(6);
    connect_ring(mesh, settings);
    mesh.connect({0, 3}, settings);
    mesh.start_all();
    mesh.run_for(120s);
    const uint64_t writes = mesh.kernel_writes();
    mesh.restart_keeping_routes(0, 2s);
    mesh.run_for(120s);
    EXPECT_EQ(mesh.kernel_writes(), writes);
    EXPECT_EQ(mesh.first_detour() + mesh.fault(), "");
  }
}

TEST(Restart, AnAdoptedRouteThatNobodyRepeatsGoes) {
  Mesh mesh(3);
  mesh.connect({0, 1});
  mesh.connect({0, 2});
  mesh.start_all();
  mesh.run_for(10s);
  mesh.crash(2);
  mesh.restart_keeping_routes(0, 1s);
  mesh.run_for(13s);
  EXPECT_EQ(mesh.next_routers(0, Mesh::prefix_of(2)), std::vector<size_t>{2});
  mesh.run_for(3s);
  EXPECT_TRUE(mesh.next_routers(0, Mesh::prefix_of(2)).empty());
  mesh.run_for(57s);
  EXPECT_FALSE(mesh.host(0).kernel.contains(Mesh::prefix_of(2)));
}

TEST(Restart, ARouterThatLostItsSeqnoIsSoonReachable) {
  for (int behind = -30'000; behind <= 32'000; behind += 2000) {
    Mesh mesh(4);
    connect_ring(mesh, kSigned);
    mesh.start_all();
    mesh.run_for(10s);
    mesh.crash(0);
    mesh.host(0).seqno = mesh.host(0).seqno.plus(-behind);
    mesh.start(0);
    mesh.router(0).suspect_lost_seqno();
    mesh.run_for(5s);
    EXPECT_EQ(mesh.first_detour(), "") << behind;
    mesh.run_for(70s);
    EXPECT_EQ(mesh.first_detour(), "") << behind;
  }
}

TEST(Restart, ANeighbourRecoversAfterAnyJumpInHelloSeqnos) {
  for (const int jump : {-32768, -1000, -17, -16, -2, 2, 16, 17, 1000, 32767}) {
    Mesh mesh(2);
    mesh.connect({0, 1}, kSigned);
    mesh.start_all();
    mesh.run_for(30s);
    Seqno& seqno = mesh.interface(0, 0).hello_seqno;
    seqno = seqno.plus(jump);
    mesh.run_for(13s);
    EXPECT_TRUE(mesh.fully_connected()) << jump;
  }
}

TEST(Multipath, EqualFeasibleRoutesShareOneKernelRouteOnlyIfAsked) {
  Mesh mesh(4);
  connect_ring(mesh, {});
  mesh.host(0).settings.multipath = true;
  mesh.start_all();
  mesh.run_for(1s);
  EXPECT_EQ(mesh.next_routers(0, Mesh::prefix_of(2)), (std::vector<size_t>{1, 3}));
  EXPECT_EQ(mesh.next_routers(2, Mesh::prefix_of(0)).size(), 1);
  mesh.set_carrier(1, false);
  mesh.run_for(10ms);
  EXPECT_EQ(mesh.next_routers(0, Mesh::prefix_of(2)), std::vector<size_t>{3});
  mesh.set_carrier(1, true);
  mesh.run_for(1s);
  EXPECT_EQ(mesh.next_routers(0, Mesh::prefix_of(2)), (std::vector<size_t>{1, 3}));
}

}  // namespace
}  // namespace shinar::sim
