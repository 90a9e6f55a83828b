#include <gtest/gtest.h>

#include "tests/support/steered_mesh.h"

namespace shinar::policy {
namespace {

using sim::SteeredMesh;
using Hops = std::vector<size_t>;

// From 0 to 3 by router 1, or by router 2, which is dearer.
struct TwoWays : SteeredMesh {
  explicit TwoWays(Preference prefer, unsigned seed = 1) : SteeredMesh(4, 3, {prefer}, seed) {
    connect({0, 1, 3}, {.delay = 10ms});
    connect({0, 2, 3}, {.delay = 10ms, .cost = 200});
  }
};

TEST(PreferDelay, ItFindsTheQuickestOfAllCompliantPaths) {
  constexpr size_t kRouters = 9;
  for (unsigned seed = 0; seed < 4; ++seed) {
    std::mt19937 random(seed);
    SteeredMesh mesh(kRouters, kRouters - 1, {Preference::delay}, seed);
    mesh.spacing = 500ms;
    mesh.statements.statements[4].setup = {"11"};
    std::map<std::pair<size_t, size_t>, Duration> delays;
    for (size_t from = 0; from < kRouters; ++from) {
      for (size_t to = from + 1; to < std::min(from + 4, kRouters); ++to) {
        const auto draw = [&] { return static_cast<int>(1 + random() % 6); };
        const Duration delay = from == 4 || to == 4 ? 0ms : 1ms * draw() * draw();
        mesh.wire(from, to) = {delay, static_cast<uint16_t>(96 + random() % 300)};
        delays[{from, to}] = delays[{to, from}] = delay;
      }
    }
    mesh.announce();
    std::vector<Duration> least(kRouters, 1h);
    least[0] = {};
    for (size_t round = 0; round < kRouters; ++round) {
      for (const auto& [ends, delay] : delays) {
        if (ends.second != 4) {
          least[ends.second] = std::min(least[ends.second], least[ends.first] + delay);
        }
      }
    }
    mesh.run(25s);
    Duration taken{};
    for (size_t from = 0; const size_t to : mesh.hops()) {
      taken += delays.at({std::exchange(from, to), to});
    }
    EXPECT_LE(taken, least.back() * 5 / 4 + 1ms) << seed;
    EXPECT_EQ(mesh.carried[4], 0) << seed;
  }
}

TEST(PreferDelay, ItFollowsALastingChange) {
  TwoWays mesh(Preference::delay);
  mesh.run(5s);
  mesh.wire(1, 3).delay = 30ms;
  mesh.run(12s);
  EXPECT_EQ(mesh.hops(), Hops({2, 3}));
  EXPECT_EQ(mesh.state().last_move, "it has less delay");
  EXPECT_EQ(mesh.state().path->probes.round_trip, 40ms);
}

TEST(PreferDelay, ASmallGainIsNoReasonToMove) {
  TwoWays mesh(Preference::delay);
  mesh.wire(2, 3).delay = 7ms;
  mesh.run(30s);
  EXPECT_EQ(mesh.state().moves, 0);
}

TEST(PreferDelay, AShortSpikeIsNoReasonToMove) {
  TwoWays mesh(Preference::delay);
  mesh.run(10s);
  mesh.wire(1, 3).delay = 100ms;
  mesh.run(3s);
  mesh.wire(1, 3).delay = 10ms;
  mesh.run(15s);
  EXPECT_EQ(mesh.state().moves, 0);
}

TEST(PreferDelay, AFlowThatSlowsItsOwnPathMovesEverMoreRarely) {
  TwoWays mesh(Preference::delay);
  mesh.spacing = 190ms;
  mesh.wire(1, 3).delay_under_load = mesh.wire(2, 3).delay_under_load = 30ms;
  mesh.run(200s);
  const uint64_t early = mesh.state().moves;
  mesh.run(100s);
  EXPECT_GE(early, 3);
  EXPECT_LE(mesh.state().moves - early, 2);
}

TEST(PreferDelay, APathThatWasLeftLongAgoIsNotHeldBack) {
  TwoWays mesh(Preference::delay);
  mesh.run(5s);
  MeasuredPath& other = *mesh.state().holder_of(PathRole::standby);
  other.times_left = 7;
  other.last_left = mesh.now.steady - 30min;
  mesh.wire(1, 3).delay = 30ms;
  mesh.run(12s);
  EXPECT_EQ(mesh.hops(), Hops({2, 3}));
}

TEST(PreferLoss, ItLeavesALossThatOtherRulesBear) {
  for (const Preference prefer : {Preference::loss, Preference::cost}) {
    TwoWays mesh(prefer);
    mesh.wire(1, 3).loss = 0.06;
    mesh.run(prefer == Preference::loss ? 40s : 8s);
    EXPECT_EQ(mesh.hops().at(0), prefer == Preference::loss ? 2 : 1);
  }
}

TEST(PreferLoss, ChanceDoesNotMoveItBetweenEqualPaths) {
  for (unsigned seed = 0; seed < 3; ++seed) {
    TwoWays mesh(Preference::loss, seed);
    mesh.spacing = 200ms;
    mesh.wire(1, 3).loss = mesh.wire(2, 3).loss = 0.05;
    mesh.run(60s);
    EXPECT_EQ(mesh.state().moves, 0) << seed;
  }
}

TEST(FallingConfirmations, APathThatConfirms74PercentIsLeft) {
  for (unsigned seed = 0; seed < 6; ++seed) {
    TwoWays mesh(seed % 3 == 0 ? Preference::delay : Preference::cost, seed);
    mesh.spacing = 20ms;
    mesh.run(3s);
    mesh.wire(1, 3).loss = 0.26;
    mesh.wire(1, 3).spares_probes = seed % 2 == 0;
    mesh.run(9s);
    EXPECT_EQ(mesh.hops(), Hops({2, 3})) << seed;
    EXPECT_EQ(mesh.state().last_move, "too few packets were confirmed") << seed;
  }
}

TEST(FallingConfirmations, ItIsNotLeftForOneThatIsNoBetter) {
  TwoWays mesh(Preference::cost);
  mesh.wire(1, 3).loss = mesh.wire(2, 3).loss = 0.2;
  mesh.run(30s);
  EXPECT_EQ(mesh.carried[2], 0);
}

TEST(FallingConfirmations, ItLooksBeyondAStandbyThatIsAsBad) {
  SteeredMesh mesh(5, 4, {});
  mesh.connect({0, 1, 4}, {});
  mesh.connect({0, 2, 4}, {.cost = 200});
  mesh.connect({1, 3, 4}, {.cost = 400});
  mesh.wire(1, 4).loss = mesh.wire(2, 4).loss = 0.3;
  mesh.run(20s);
  EXPECT_EQ(mesh.hops(), Hops({1, 3, 4}));
}

TEST(FallingConfirmations, OneStallIsNoReasonToMove) {
  TwoWays mesh(Preference::cost);
  mesh.spacing = 5ms;
  mesh.run(3s);
  mesh.wire(1, 3).loss = 1;
  mesh.run(350ms);
  mesh.wire(1, 3).loss = 0;
  mesh.run(6s);
  EXPECT_EQ(mesh.state().moves, 0);
}

// The next cheapest ways, by 1 and 2, share the first router.
struct Ladder : SteeredMesh {
  explicit Ladder(Duration delay) : SteeredMesh(7, 6, {}) {
    connect({0, 1, 6}, {delay});
    connect({0, 2, 1}, {delay});
    connect({0, 3, 1}, {delay});
    connect({0, 4, 5, 6}, {delay, 1000});
    run(3s);
  }
};

TEST(Standby, ItSharesNoRouterWithThePathInUse) {
  Ladder mesh(1ms);
  const MeasuredPath* standby = mesh.state().holder_of(PathRole::standby);
  ASSERT_NE(standby, nullptr);
  EXPECT_EQ(mesh.routers_of(*standby), Hops({4, 5, 6}));
  EXPECT_TRUE(standby->answers(mesh.now.steady));
  EXPECT_EQ(mesh.carried[4], 0);
}

TEST(Standby, ARouterThatDiesInSilenceCostsUnderASecond) {
  for (const Duration delay : {1ms, 25ms}) {
    Ladder mesh(delay);
    mesh.dead = {1};
    mesh.run(3s);
    EXPECT_EQ(mesh.hops(), Hops({4, 5, 6}));
    EXPECT_EQ(mesh.state().moves, 1);
    EXPECT_LT(mesh.longest_gap, 1s);
  }
}

TEST(Standby, AFlowThatStopsWhenItsWindowIsLostIsMovedAllTheSame) {
  TwoWays mesh(Preference::cost);
  mesh.spacing = 5ms;
  mesh.run(3s);
  mesh.wire(1, 3).loss = 1;
  mesh.spacing = 1h;
  mesh.run(700ms);
  EXPECT_EQ(mesh.hops(), Hops({2, 3}));
}

TEST(Standby, ASlowOneIsGivenTimeToConfirm) {
  TwoWays mesh(Preference::cost);
  mesh.wire(2, 3).delay = 350ms;
  mesh.run(5s);
  mesh.dead = {1};
  mesh.run(3s);
  EXPECT_EQ(mesh.hops(), Hops({2, 3}));
  EXPECT_EQ(mesh.state().moves, 1);
}

TEST(Standby, OneThatStallsIsNotForsakenForADeadPath) {
  TwoWays mesh(Preference::cost);
  mesh.run(3s);
  mesh.dead = {1};
  mesh.run(3s);
  mesh.dead = {1, 2};
  mesh.run(700ms);
  mesh.dead = {1};
  mesh.run(4s);
  EXPECT_EQ(mesh.hops(), Hops({2, 3}));
  EXPECT_LT(mesh.longest_gap, 3s);
}

TEST(Standby, ProbesDuringASilenceAreNotCountedAsLost) {
  TwoWays mesh(Preference::cost);
  mesh.run(3s);
  PathState& state = mesh.state();
  // The watch and the measurement fall on one moment.
  const Time due = state.holder_of(PathRole::standby)->last_probed + 1s;
  mesh.spacing = 1h;
  mesh.run(due - mesh.now.steady);
  state.silent_since = state.next_probe = due;
  mesh.run(2s);
  EXPECT_EQ(state.holder_of(PathRole::standby)->probes.loss.lost, 0);
}

TEST(Standby, OneThatHasFailedTooIsNotTaken) {
  Ladder mesh(1ms);
  mesh.dead = {5};
  mesh.wire(0, 1).loss = 1;
  mesh.run(2s);
  EXPECT_EQ(mesh.hops(), Hops({2, 1, 6}));
  EXPECT_EQ(mesh.carried[4], 0);
  EXPECT_LT(mesh.longest_gap, 1s);
}

TEST(Standby, OneThatHasCeasedToComplyIsNotTaken) {
  Ladder mesh(1ms);
  mesh.statements.statements[1].setup = mesh.statements.statements[4].setup = {"11"};
  mesh.announce();
  mesh.run(1s);
  EXPECT_EQ(mesh.hops(), Hops());
  EXPECT_EQ(mesh.carried[4], 0);
}

TEST(Standby, OneThatDiesIsReplaced) {
  Ladder mesh(1ms);
  mesh.dead = {5};
  mesh.run(20s);
  EXPECT_EQ(mesh.routers_of(*mesh.state().holder_of(PathRole::standby)), Hops({2, 1, 6}));
  EXPECT_EQ(mesh.state().moves, 0);
}

TEST(Standby, ItCostsAProbeASecondWhileTrafficFlows) {
  TwoWays mesh(Preference::cost);
  mesh.run(5s);
  mesh.probes = 0;
  mesh.run(10s);
  EXPECT_NEAR(mesh.probes, 10, 1);
  mesh.spacing = 1h;
  mesh.run(61s);
  mesh.probes = 0;
  mesh.run(10s);
  EXPECT_EQ(mesh.probes, 0);
}

TEST(PreferCost, ItReturnsToACheaperPathOnceThatWorksAgain) {
  TwoWays mesh(Preference::cost);
  mesh.spacing = 200ms;
  mesh.run(2s);
  mesh.dead = {1};
  mesh.run(60s);
  EXPECT_EQ(mesh.state().moves, 1);
  mesh.dead = {};
  mesh.run(20s);
  EXPECT_EQ(mesh.hops(), Hops({2, 3}));
  mesh.run(80s);
  EXPECT_EQ(mesh.hops(), Hops({1, 3}));
  EXPECT_EQ(mesh.state().moves, 2);
}

}  // namespace
}  // namespace shinar::policy
