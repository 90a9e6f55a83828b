// Costs that follow what traffic meets.
#include <gtest/gtest.h>

#include "tests/sim/traffic.h"

namespace shinar::sim {
namespace {

const InterfaceSettings kMeasured{.unicast_quality = true};

size_t hop_between(Mesh& mesh, size_t from, size_t to) {
  return mesh.next_routers(from, Mesh::prefix_of(to)).at(0);
}

TEST(UnicastQuality, TwoGoodHopsBeatOneThatLosesLargePackets) {
  for (uint32_t seed = 1; seed <= 20; ++seed) {
    Mesh mesh(3, seed);
    connect_triangle(mesh, kMeasured);
    mesh.start_all();
    mesh.run_for(300s);
    ASSERT_EQ(hop_between(mesh, 0, 1), 1U);
    mesh.medium(0).large_loss = 0.55;
    EXPECT_TRUE(mesh.run_until([&] { return hop_between(mesh, 0, 1) == 2; }, 60s, 1s)) << seed;
    mesh.run_for(60s);
    const uint64_t writes = mesh.kernel_writes();
    mesh.run_for(1h);
    EXPECT_EQ(mesh.kernel_writes(), writes) << seed;
  }
}

TEST(UnicastQuality, ARepairedLinkCostsWhatStockMakesOfIt) {
  Mesh mesh(3);
  connect_triangle(mesh, kMeasured, {.large_loss = 0.55});
  mesh.start_all();
  mesh.run_for(120s);
  ASSERT_GT(mesh.neighbour(0, 0, 1)->cost, Metric{192});
  mesh.medium(0).large_loss = 0;
  mesh.run_for(180s);
  EXPECT_EQ(mesh.neighbour(0, 0, 1)->cost, Metric{96});
  EXPECT_EQ(mesh.first_detour(), "");
}

TEST(UnicastQuality, IsOffUnlessAskedFor) {
  Mesh mesh(3);
  connect_triangle(mesh, {}, {.large_loss = 0.55});
  mesh.start_all();
  mesh.run_for(300s);
  EXPECT_EQ(mesh.neighbour(0, 0, 1)->cost, Metric{96});
  EXPECT_EQ(mesh.interface(0, 0).traffic.probes, 0U);
}

TEST(UnicastQuality, NeedsNoOtherUnicastToStart) {
  Mesh mesh(2);
  mesh.connect({0, 1}, {.unicast = true, .liveness_interval = 0s, .unicast_quality = true},
               {.large_loss = 0.55});
  mesh.start_all();
  mesh.run_for(120s);
  EXPECT_GT(mesh.neighbour(0, 0, 1)->cost, Metric{192});
}

TEST(UnicastQuality, DoesNotBlameALinkThatPassesOnlyMulticast) {
  Mesh mesh(2);
  mesh.connect({0, 1}, kMeasured, {.unicast = false});
  mesh.start_all();
  mesh.run_for(600s);
  EXPECT_EQ(mesh.neighbour(0, 0, 1)->cost, Metric{96});
}

TEST(UnicastQuality, EndsWithAReload) {
  Mesh mesh(2);
  mesh.connect({0, 1}, {}, {.large_loss = 1});
  mesh.host(0).links[0] = kMeasured;
  mesh.start_all();
  mesh.run_for(60s);
  EXPECT_EQ(mesh.neighbour(0, 0, 1)->cost, Metric{16 * 96});
  mesh.host(0).links[0] = {};
  mesh.reconfigure(0);
  EXPECT_EQ(mesh.neighbour(0, 0, 1)->cost, Metric{96});
}

TEST(UnicastQuality, AStockNeighbourLeavesTheLinkToo) {
  for (const auto peer : {Implementation::babeld, Implementation::bird}) {
    Mesh mesh(3);
    connect_triangle(mesh, kMeasured, {.large_loss = 0.55});
    mesh.host(1).implementation = peer;
    mesh.start_all();
    mesh.run_for(240s);
    EXPECT_EQ(hop_between(mesh, 0, 1), 2U) << name_of(peer);
    EXPECT_GT(mesh.neighbour(0, 0, 1)->announced_rxcost, Metric{192}) << name_of(peer);
  }
}

TEST(UnicastQuality, ALittleLossMovesNothing) {
  Mesh mesh(3);
  connect_triangle(mesh, kMeasured, {.large_loss = 0.05});
  mesh.start_all();
  mesh.run_for(60s);
  EXPECT_FALSE(mesh.run_until([&] { return mesh.neighbour(0, 0, 1)->cost != Metric{96}; }, 2h, 4s));
}

TEST(UnicastQuality, ASteadyLinkGetsFewProbes) {
  for (const double loss : {0.0, 0.55, 1.0}) {
    Mesh mesh(2);
    mesh.connect({0, 1}, kMeasured, {.large_loss = loss});
    mesh.start_all();
    mesh.run_for(300s);
    const uint64_t before = mesh.interface(0, 0).traffic.probes;
    mesh.run_for(1h);
    EXPECT_LE(mesh.interface(0, 0).traffic.probes - before, 1000U) << loss;
  }
}

TEST(UnicastQuality, ACrowdSharesTheInterfacesRate) {
  Mesh mesh(10);
  mesh.connect({0, 1, 2, 3, 4, 5, 6, 7, 8, 9},
               {.liveness_interval = 0s, .unicast_quality = true, .keys = {mac_key(1)}});
  mesh.start_all();
  mesh.run_for(10s);
  EXPECT_NEAR(static_cast<double>(mesh.interface(0, 0).traffic.probes), 200, 4);
  mesh.run_for(10s);
  EXPECT_EQ(mesh.neighbour(0, 0, 9)->quality.loss(), 0);
}

class SlowStation : public testing::Test {
 protected:
  void start(bool unicast_quality) {
    InterfaceSettings settings = wireless();
    settings.unicast_quality = unicast_quality;
    mesh_.provide_sensors();
    mesh_.connect({0, 1, 2}, settings, {.reports_stations = true});
    mesh_.medium(0).kbit_per_second = {{{0, 1}, 4000}, {{0, 2}, 60'000}, {{2, 1}, 30'000}};
    mesh_.start_all();
    mesh_.run_for(120s);
  }

  Mesh mesh_{3};
};

TEST_F(SlowStation, LosesToTwoFastOnes) {
  start(true);
  EXPECT_EQ(mesh_.neighbour(0, 0, 1)->cost, Metric{256 * 5});
  EXPECT_EQ(mesh_.neighbour(0, 0, 2)->cost, Metric{256});
  EXPECT_EQ(hop_between(mesh_, 0, 1), 2U);
}

TEST_F(SlowStation, CountsOnlyWithTheOption) {
  start(false);
  Flow{mesh_, 0, 1}.run_for(60s);
  EXPECT_EQ(hop_between(mesh_, 0, 1), 1U);
}

TEST_F(SlowStation, WhoseRateWaversKeepsItsCost) {
  start(true);
  for (int second = 0; second < 600; ++second) {
    mesh_.medium(0).kbit_per_second[{0, 1}] = static_cast<uint32_t>(2500 + mesh_.random()() % 3000);
    mesh_.run_for(1s);
    ASSERT_EQ(mesh_.neighbour(0, 0, 1)->cost, Metric{256 * 5});
  }
}

}  // namespace
}  // namespace shinar::sim
