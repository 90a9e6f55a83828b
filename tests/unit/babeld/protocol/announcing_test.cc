// What may be announced, and when: the kernel comes first, and no loop over the table is long.
#include <gtest/gtest.h>

#include "tests/sim/scripted_peer.h"

namespace shinar::sim {
namespace {

const RouteKey kContested = key("fd96::/64");

class Announcing : public testing::Test {
 protected:
  Announcing() {
    for (const size_t peer : {1, 2, 3}) {
      stage_.befriend(peer);
    }
    stage_.forget();
  }
  void offer(size_t peer, uint16_t metric, const RouteKey& route = kContested) {
    wire::Update update = Stage::update(peer, route, {5}, metric);
    update.interval = 600s;
    stage_.send(peer, update);
    stage_.run_for(20ms);
  }
  void refuse_routes_via(size_t peer) {
    stage_.mesh.host(0).kernel_error = [peer](const RouteChange& change) {
      const bool refused =
          change.after && std::ranges::count(change.after->next_hops, peer, &NextHop::ifindex) > 0;
      return refused ? EINVAL : 0;
    };
  }
  void expect_steady_via(int peer, Metric metric) {
    for (int second = 0; second < 100; ++second) {
      stage_.run_for(1s);
      ASSERT_EQ(stage_.via(kContested), peer) << second;
    }
    EXPECT_EQ(stage_.retractions(3, kContested), 0U);
    EXPECT_TRUE(stage_.heard<wire::SeqnoRequest>(static_cast<size_t>(peer)).empty());
    for (const wire::Update& update : stage_.updates(3, kContested)) {
      EXPECT_EQ(update.metric, metric);
    }
  }

  Stage stage_{3};
};

TEST_F(Announcing, ARefusedRouteNeverMakesTheWorkingOneUnfeasible) {
  refuse_routes_via(1);
  offer(1, 10);
  offer(2, 500);
  expect_steady_via(2, {596});
}

TEST_F(Announcing, OneRefusedNextHopOfTwoLeavesTheOther) {
  stage_.mesh.host(0).settings.multipath = true;
  stage_.mesh.reconfigure(0);
  refuse_routes_via(1);
  offer(2, 10);
  offer(1, 10);
  expect_steady_via(2, {106});
}

TEST_F(Announcing, NothingIsSaidOfARouteThatWaitsForTheKernel) {
  Router& router = stage_.mesh.router(0);
  const Time now = stage_.mesh.now();
  Neighbour& from =
      *router.links().find_neighbour(stage_.mesh.interface(0, 0), Mesh::address_of(1));
  Neighbour& asker =
      *router.links().find_neighbour(stage_.mesh.interface(0, 1), Mesh::address_of(2));
  router.rib().receive(from, Stage::update(1, kContested, {5}, 10), now);
  router.rib().receive(asker, wire::RouteRequest{kContested}, now);
  size_t packets = 0;
  router.advance(now + 10ms);
  router.transmit([&](const OutgoingPacket& /*packet*/) { return ++packets, 0; }, now + 10ms);
  EXPECT_EQ(packets, 0U);
  offer(1, 10);
  EXPECT_EQ(stage_.updates(2, kContested).size(), 1U);
}

TEST_F(Announcing, ALostDefaultRouteLeavesNothingInTheKernel) {
  stage_.peers_acknowledge = false;
  for (const RouteKey& route : {key("::/0"), key("0.0.0.0/0"), key("::/0", "fd00::/48")}) {
    offer(1, 10, route);
    ASSERT_EQ(stage_.via(route), 1);
    stage_.send(1, wire::Retraction{route, {}, 16s});
    stage_.run_for(20ms);
    EXPECT_EQ(stage_.via(route), -1) << route.text();
    EXPECT_GE(stage_.retractions(2, route), 1U);
  }
}

TEST_F(Announcing, ALostSourceSpecificDefaultIsHeldWhileThePlainOneIsOurs) {
  const RouteKey specific = key("::/0", "fd00::/48");
  stage_.peers_acknowledge = false;
  offer(1, 10, specific);
  offer(2, 10, key("::/0"));
  stage_.send(1, wire::Retraction{specific, {}, 16s});
  stage_.run_for(20ms);
  EXPECT_EQ(stage_.via(specific), 0);
  stage_.send(2, wire::Retraction{key("::/0"), {}, 16s});
  stage_.run_for(20ms);
  EXPECT_TRUE(stage_.mesh.host(0).kernel.empty());
}

TEST_F(Announcing, ASlowMachineReviewsLessInOneTurn) {
  for (int number = 0; number < 1000; ++number) {
    stage_.send(1, Stage::update(1, key(fmt::format("fd97:{:x}::/64", number)), {1}, 1));
  }
  stage_.run_for(100ms);
  Router& router = stage_.mesh.router(0);
  Time clock{};
  router.use_stopwatch([&] { return clock += 1ms; });
  router.take_changed();
  router.rib().review_all();
  router.advance(stage_.mesh.now());
  EXPECT_LT(router.take_changed().size(), 100U);

  stage_.forget();
  stage_.send(1, wire::Retraction{std::nullopt, {}, 16s});
  stage_.run_for(2s);
  EXPECT_TRUE(stage_.mesh.host(0).kernel.empty());
  EXPECT_GE(stage_.heard<wire::Retraction>(2).size(), 1000U);
  router.use_stopwatch(nullptr);
}

TEST(SlowMachine, EveryInterfaceGetsItsTurn) {
  Stage stage(200);
  Time clock{};
  stage.mesh.router(0).use_stopwatch([&] { return clock += 10ms; });
  stage.mesh.run_for(0s);
  EXPECT_LT(stage.packets.size(), 50U);
  stage.run_for(10ms);
  for (size_t peer = 1; peer <= 200; ++peer) {
    EXPECT_FALSE(stage.heard<wire::Hello>(peer).empty()) << peer;
  }
}

}  // namespace
}  // namespace shinar::sim
