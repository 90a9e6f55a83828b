// A router that boots beside stock babeld, which does nothing for a newcomer.
#include <gtest/gtest.h>

#include <numeric>

#include "tests/sim/scripted_peer.h"

namespace shinar::sim {
namespace {

const RouteKey kDefaultRoute = key("::/0");

// Routers 1 and 2 are babeld, and have run for a while. Router 2 is the gateway.
void boot_beside_stock(Mesh& mesh, const InterfaceSettings& settings) {
  mesh.connect({0, 1}, settings);
  mesh.connect({1, 2});
  for (const size_t router : {1, 2}) {
    mesh.host(router).implementation = Implementation::babeld;
    mesh.start(router);
  }
  mesh.originate(2, kDefaultRoute);
  mesh.run_for(60s + Duration(mesh.random()() % 16'000'000));
  mesh.start(0);
}

TEST(Joining, TakesNoLongerThanBabeldsFirstPacket) {
  for (uint32_t seed = 1; seed <= 40; ++seed) {
    Mesh mesh(3, seed);
    boot_beside_stock(mesh, seed % 2 == 0 ? wireless() : InterfaceSettings());
    const auto routes_both_ways = [&] {
      return mesh.host(0).kernel.contains(kDefaultRoute) && mesh.reaches(1, 0);
    };
    ASSERT_TRUE(mesh.run_until(routes_both_ways, 2500ms)) << seed;
    EXPECT_FALSE(mesh.run_until([&] { return !routes_both_ways(); }, 40s, 10ms)) << seed;
  }
}

TEST(Joining, ANeighboursOwnPrefixIsAskedForByName) {
  for (uint32_t seed = 1; seed <= 10; ++seed) {
    Mesh mesh(3, seed);
    boot_beside_stock(mesh, {});
    mesh.router(0).use_sensors({.query_addresses = [&](uint32_t ifindex) {
      mesh.router(0).ask_for(ifindex, Mesh::prefix_of(1).destination.address(), mesh.now());
    }});
    EXPECT_TRUE(mesh.run_until([&] { return mesh.reaches(0, 1); }, 2500ms)) << seed;
  }
}

TEST(Joining, AnAnswerStandsInForHellosOnlyUntilTheFirstIsOverdue) {
  Stage stage(1);
  stage.send(1, wire::Ihu{std::nullopt, {96}, 12s});
  stage.run_for(5900ms);
  EXPECT_EQ(stage.mesh.neighbour(0, 0, 1)->cost, Metric{96});
  stage.run_for(200ms);
  EXPECT_EQ(stage.mesh.neighbour(0, 0, 1)->cost, kInfinity);
}

TEST(Joining, AFirstHelloMayBeLateForAShortInterval) {
  Stage stage(1);
  stage.send(1, wire::Ihu{std::nullopt, {96}, 1500ms});
  stage.run_for(2s);
  EXPECT_EQ(stage.mesh.neighbour(0, 0, 1)->cost, Metric{96});
}

TEST(Joining, AnIhuAloneMakesNoNeighbour) {
  Stage stage(1);
  stage.peers_acknowledge = false;
  stage.send(1, wire::Ihu{std::nullopt, {96}, 12s});
  stage.run_for(1s);
  EXPECT_EQ(stage.mesh.neighbour(0, 0, 1)->cost, kInfinity);
}

TEST(Joining, OnlySoManyPrefixesAreAskedFor) {
  Stage stage(1);
  stage.send(1, wire::Ihu{std::nullopt, {96}, 12s});
  for (size_t router = 1; router < 1000; ++router) {
    const Address address = Mesh::prefix_of(router).destination.address();
    stage.mesh.router(0).ask_for(1, address, stage.mesh.now());
    stage.send(1, wire::Ack{});
    stage.run_for(10ms);
  }
  EXPECT_EQ(stage.heard<wire::SeqnoRequest>(1).size(), 5 * limits::kPrefixesAskedByName);
}

TEST(Joining, InACrowdNothingIsAskedByName) {
  for (const size_t others : {16, 17}) {
    Mesh mesh(others + 1);
    std::vector<size_t> everybody(mesh.size());
    std::iota(everybody.begin(), everybody.end(), 0);
    mesh.connect(everybody);
    for (size_t router = 1; router <= others; ++router) {
      mesh.host(router).implementation = Implementation::babeld;
      mesh.start(router);
    }
    mesh.run_for(50s);
    size_t queries = 0;
    mesh.start(0);
    mesh.router(0).use_sensors({.query_addresses = [&](uint32_t) { ++queries; }});
    mesh.run_for(2s);
    queries = 0;
    mesh.run_for(5s);
    EXPECT_EQ(queries > 0, others == 16);
  }
}

TEST(Joining, AnOldNeighbourIsAskedNothingByName) {
  Stage stage(1);
  stage.send(1, wire::Ihu{std::nullopt, {96}, 12s});
  stage.run_for(10s);
  stage.forget();
  stage.mesh.router(0).ask_for(1, *Address::parse("fd00:1::1"), stage.mesh.now());
  stage.run_for(10s);
  EXPECT_TRUE(stage.heard<wire::SeqnoRequest>(1).empty());
}

}  // namespace
}  // namespace shinar::sim
