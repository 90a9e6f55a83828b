#include <gtest/gtest.h>

#include <numeric>

#include "tests/sim/mesh.h"

namespace shinar::sim {
namespace {

uint64_t bytes_in_a_minute(Mesh& mesh) {
  const uint64_t before = mesh.sent_bytes();
  mesh.run_for(60s);
  return mesh.sent_bytes() - before;
}

std::vector<size_t> everybody(const Mesh& mesh) {
  std::vector<size_t> routers(mesh.size());
  std::iota(routers.begin(), routers.end(), 0);
  return routers;
}

TEST(Stability, ThirtyRoutersOnALossyRadioLink) {
  for (uint32_t seed = 1; seed <= 2; ++seed) {
    Mesh mesh(30, seed);
    InterfaceSettings settings = wireless();
    settings.keys = {mac_key(1)};
    mesh.connect(everybody(mesh), settings);
    mesh.start_all();
    mesh.run_for(60s);
    const uint64_t steady = bytes_in_a_minute(mesh);
    mesh.medium(0).loss = 0.3;
    for (int minute = 0; minute < 3; ++minute) {
      const uint64_t writes = mesh.kernel_writes();
      const uint64_t lossy = bytes_in_a_minute(mesh);
      EXPECT_LE(lossy, 2 * steady);
      // Of 870 routes, fewer than one in ten moves even once.
      EXPECT_LT(mesh.kernel_writes() - writes, 87);
    }
    EXPECT_EQ(mesh.fault(), "");
  }
}

TEST(Stability, ThirtyRoutersOnALossyWire) {
  Mesh mesh(30);
  mesh.connect(everybody(mesh), {.keys = {mac_key(1)}});
  mesh.start_all();
  EXPECT_TRUE(mesh.run_until([&] { return mesh.fully_connected(); }, 5s, 100ms));
  mesh.run_for(60s);
  const uint64_t steady = bytes_in_a_minute(mesh);
  mesh.medium(0).loss = 0.3;
  const uint64_t lossy = bytes_in_a_minute(mesh);
  EXPECT_LE(lossy, 2 * steady);
}

TEST(Stability, AFlappingLinkInALargeMesh) {
  for (const Duration period : {200ms, 2000ms, 10'000ms}) {
    Mesh mesh(100);
    mesh.connect_grid(10, {.keys = {mac_key(1)}});
    mesh.start_all();
    mesh.run_for(20s);
    const uint64_t steady = bytes_in_a_minute(mesh);
    const uint64_t before = mesh.sent_bytes();
    uint64_t writes_at_half_time = 0;
    const size_t central = mesh.host(55).links.begin()->first;
    for (Duration elapsed{}; elapsed < 60s; elapsed += period) {
      writes_at_half_time = elapsed <= 30s ? mesh.kernel_writes() : writes_at_half_time;
      mesh.set_carrier(central, false);
      mesh.run_for(period / 2);
      mesh.set_carrier(central, true);
      mesh.run_for(period / 2);
    }
    EXPECT_LE(mesh.sent_bytes() - before, 2 * steady);
    EXPECT_LT(mesh.kernel_writes() - writes_at_half_time, mesh.size());
    mesh.run_for(150s);
    EXPECT_EQ(mesh.first_detour() + mesh.fault(), "");
  }
}

TEST(Stability, DampingNeverCutsOffTheOnlyLink) {
  Mesh mesh(2);
  mesh.connect({0, 1});
  mesh.start_all();
  for (int flap = 0; flap < 6; ++flap) {
    mesh.set_carrier(0, false);
    mesh.run_for(5s);
    mesh.set_carrier(0, true);
    EXPECT_TRUE(mesh.run_until([&] { return mesh.fully_connected(); }, 50ms));
  }
  EXPECT_GT(mesh.neighbour(0, 0, 1)->cost, Metric{96});
  mesh.run_for(61s);
  EXPECT_EQ(mesh.neighbour(0, 0, 1)->cost, Metric{96});
}

TEST(Stability, ABadRadioLinkNeverLooksGoodAndLosesToTwoGoodOnes) {
  for (uint32_t seed = 1; seed <= 30; ++seed) {
    Mesh mesh(3, seed);
    const size_t bad = mesh.connect({0, 2}, wireless(), {.loss = 0.55});
    mesh.connect({0, 1}, wireless());
    mesh.connect({1, 2}, wireless());
    mesh.start_all();
    EXPECT_FALSE(mesh.run_until(
        [&] {
          const Neighbour* neighbour = mesh.neighbour(0, bad, 2);
          return neighbour != nullptr && neighbour->cost < Metric{512};
        },
        7s, 10ms));
    mesh.run_for(120s);
    EXPECT_EQ(mesh.next_routers(0, Mesh::prefix_of(2)), std::vector<size_t>{1}) << seed;
    EXPECT_EQ(mesh.neighbour(0, 1, 1)->cost, Metric{256});
  }
}

class TwoTunnels : public testing::Test {
 protected:
  TwoTunnels() {
    const InterfaceSettings tunnel{.timestamps = true, .max_rtt_penalty = {96}};
    mesh_.connect({0, 1}, tunnel, {.delay = 20ms});
    mesh_.connect({0, 1}, tunnel, {.delay = 23ms});
    mesh_.start_all();
    mesh_.run_for(120s);
  }
  uint32_t link_in_use() {
    return mesh_.host(0).kernel.at(Mesh::prefix_of(1)).next_hops.front().ifindex - 1;
  }

  Mesh mesh_{2};
};

TEST_F(TwoTunnels, TheShorterRoundTripWinsAndALastingChangeMovesTheRoute) {
  EXPECT_EQ(mesh_.neighbour(0, 0, 1)->rtt.rtt(mesh_.now()), 40ms);
  EXPECT_EQ(mesh_.neighbour(0, 0, 1)->cost, Metric{96 + 96 * 30 / 110});
  EXPECT_EQ(link_in_use(), 0);
  mesh_.medium(0).delay = 70ms;
  mesh_.run_for(90s);
  EXPECT_EQ(link_in_use(), 1);
}

TEST_F(TwoTunnels, OneSpikeMovesNothing) {
  const uint64_t writes = mesh_.kernel_writes();
  mesh_.medium(0).delay = 1500ms;
  mesh_.run_for(3900ms);
  mesh_.medium(0).delay = 20ms;
  mesh_.run_for(120s);
  EXPECT_EQ(mesh_.kernel_writes(), writes);
}

TEST_F(TwoTunnels, NoisyNearEqualPathsDoNotFlap) {
  mesh_.medium(0) = mesh_.medium(1) = {.delay = 15ms, .jitter = 10ms};
  mesh_.run_for(120s);
  const uint64_t writes = mesh_.host(0).kernel_writes;
  mesh_.run_for(3600s);
  EXPECT_LE(mesh_.host(0).kernel_writes - writes, 6);
}

}  // namespace
}  // namespace shinar::sim
