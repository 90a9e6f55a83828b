#include <gtest/gtest.h>

#include "tests/sim/mesh.h"

namespace shinar::sim {
namespace {

struct Scenario {
  uint32_t seed;
  size_t routers;
  bool mac;
  bool multipath;
};

void PrintTo(const Scenario& scenario, std::ostream* out) {
  *out << "seed " << scenario.seed << ", " << scenario.routers << " routers";
}

class RandomMesh : public testing::TestWithParam<Scenario> {
 protected:
  // A router that forgets its feasibility distances is safe only once its neighbours have
  // stopped using it, so a crashed one stays down for three Hellos.
  static constexpr Duration kDowntime = 12s;

  size_t pick(size_t count) { return mesh_.random()() % count; }

  void partition() {
    std::vector<int> sides(mesh_.link_count());
    const size_t boundary = pick(mesh_.size());
    for (size_t router = 0; router < mesh_.size(); ++router) {
      for (const auto& [link, settings] : mesh_.host(router).links) {
        sides[link] |= router < boundary ? 1 : 2;
      }
    }
    for (size_t link = 0; link < sides.size(); ++link) {
      mesh_.medium(link).loss = sides[link] == 3 ? 1 : 0.05;
    }
  }

  void disturb() {
    const size_t link = pick(mesh_.link_count());
    const size_t router = pick(mesh_.size());
    switch (pick(7)) {
      case 0:
        return mesh_.set_carrier(link, pick(3) == 0);
      case 1:
        mesh_.medium(link).loss = pick(2) == 0 ? 1 : 0.3;
        return;
      case 2:
        mesh_.crash(router);
        mesh_.run_for(kDowntime);
        return mesh_.start(router);
      case 3:
        return partition();
      case 4:
        mesh_.withdraw(router, Mesh::prefix_of(router));
        mesh_.run_for(Duration(pick(100'000)));
        return mesh_.originate(router, Mesh::prefix_of(router));
      default:
        mesh_.host(router).links.begin()->second.rxcost = {static_cast<uint16_t>(1 + pick(900))};
        return mesh_.reconfigure(router);
    }
  }

  Mesh mesh_{GetParam().routers, GetParam().seed};
};

TEST_P(RandomMesh, NeverLoopsAndSettlesOnShortestPaths) {
  InterfaceSettings settings{.split_horizon = GetParam().seed % 2 == 0};
  if (GetParam().mac) {
    settings.keys = {mac_key(1)};
  }
  mesh_.connect_randomly(mesh_.size() / 2, settings, {.loss = 0.05, .jitter = 20ms});
  for (size_t router = 0; router < mesh_.size() && GetParam().multipath; ++router) {
    mesh_.host(router).settings.multipath = true;
    for (auto& [link, own] : mesh_.host(router).links) {
      own.rxcost = {96};
    }
  }
  mesh_.start_all();
  for (int event = 0; event < (mesh_.size() > 50 ? 6 : 25); ++event) {
    mesh_.run_for(Duration(pick(6'000'000)));
    disturb();
  }
  for (size_t link = 0; link < mesh_.link_count(); ++link) {
    mesh_.medium(link).loss = pick(10) == 0 ? 1 : 0;
  }
  mesh_.run_for(90s);
  mesh_.run_until([&] { return mesh_.first_detour().empty(); }, 150s, 10s);
  EXPECT_EQ(mesh_.first_detour(), "");
  EXPECT_EQ(mesh_.fault(), "");
}

std::vector<Scenario> scenarios() {
  std::vector<Scenario> result{{100, 200, false, false}, {101, 70, true, true}};
  for (uint32_t seed = 1; seed <= 24; ++seed) {
    result.push_back({seed, 3 + seed, seed % 3 == 0, seed % 4 == 0 || seed % 7 == 0});
  }
  return result;
}

INSTANTIATE_TEST_SUITE_P(Seeded, RandomMesh, testing::ValuesIn(scenarios()));

TEST(Simulator, SeesALoopWhenThereIsOne) {
  Mesh mesh(2);
  mesh.connect({0, 1});
  mesh.start_all();
  mesh.host(0).kernel[key("fd99::/64")].next_hops = {{1, Mesh::address_of(1)}};
  mesh.originate(0, key("fd99::/64"));
  mesh.run_for(1s);
  EXPECT_NE(mesh.fault().find("loop for fd99::/64"), std::string::npos);
}

TEST(Simulator, SeesADetourWhenThereIsOne) {
  Mesh mesh(3);
  mesh.connect({0, 1});
  mesh.connect({1, 2});
  mesh.connect({0, 2});
  mesh.host(0).settings.filters[FilterChain::in].push_back(
      {.interface = "if2", .action = {.metric = {500}}});
  mesh.start_all();
  mesh.run_for(30s);
  EXPECT_EQ(mesh.first_detour(), "router 0 takes a detour to 2 through 1");
}

}  // namespace
}  // namespace shinar::sim
