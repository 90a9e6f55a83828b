#include <gtest/gtest.h>

#include <filesystem>

#include "babeld/daemon/state_file.h"
#include "tests/sim/scripted_peer.h"

namespace shinar::sim {
namespace {

const RouteKey kInherited = key("fd98::/64");

enum class Ending : uint8_t { graceful, without_distances, killed };

// Peer 1 gave the earlier daemon a route, and peer 2 was told of it.
class Inherited : public testing::TestWithParam<Ending> {
 protected:
  Inherited() {
    stage_.befriend(1);
    stage_.befriend(2);
    offer(1, 10);
  }
  void offer(size_t peer, uint16_t metric) {
    stage_.send(peer, Stage::update(peer, kInherited, {5}, metric));
    stage_.run_for(20ms);
  }
  void end_daemon() {
    if (GetParam() == Ending::killed) {
      stage_.mesh.kill(0);
      return;
    }
    stage_.mesh.stop(0);
    if (GetParam() == Ending::without_distances) {
      stage_.mesh.host(0).handover->distances.clear();
    }
  }
  void start_daemon() {
    stage_.mesh.restart(0);
    stage_.run_for(10ms);
    stage_.forget();
    stage_.befriend(1);
    stage_.befriend(2);
  }
  void restart() {
    end_daemon();
    start_daemon();
  }
  size_t asked(size_t peer) const {
    return static_cast<size_t>(
        std::ranges::count(stage_.heard<wire::RouteRequest>(peer), wire::RouteRequest{kInherited}));
  }

  Stage stage_{2};
};

INSTANTIATE_TEST_SUITE_P(Endings, Inherited,
                         testing::Values(Ending::graceful, Ending::without_distances,
                                         Ending::killed));

TEST_P(Inherited, ARetractionFromTheNextHopIsPassedOn) {
  restart();
  stage_.send(1, wire::Retraction{kInherited, {}, 16s});
  stage_.run_for(20ms);
  EXPECT_LE(stage_.via(kInherited), 0);
  EXPECT_GE(stage_.retractions(2, kInherited), 1U);
}

TEST_P(Inherited, AWildcardRetractionFromTheNextHopIsPassedOn) {
  restart();
  stage_.send(1, wire::Retraction{std::nullopt, {}, 16s});
  stage_.run_for(20ms);
  EXPECT_LE(stage_.via(kInherited), 0);
  EXPECT_GE(stage_.retractions(2, kInherited), 1U);
}

TEST_P(Inherited, AnotherNeighboursWordChangesNothing) {
  restart();
  stage_.send(2, wire::Retraction{kInherited, {}, 16s}, wire::RouteRequest{kInherited});
  offer(2, 202);
  stage_.run_for(30s);
  EXPECT_EQ(stage_.via(kInherited), 1);
  EXPECT_EQ(stage_.retractions(2, kInherited), 0U);
}

TEST_P(Inherited, ARouteThatMayLeadBackIsNotTakenBeforeTheRetractionIsAcknowledged) {
  restart();
  stage_.peers_acknowledge = false;
  offer(2, 202);
  stage_.send(1, wire::Retraction{kInherited, {}, 16s});
  stage_.run_for(1s);
  EXPECT_EQ(stage_.via(kInherited), 0);
}

TEST_P(Inherited, TheNextHopIsAskedByNameIfItSendsNoDump) {
  restart();
  const uint64_t writes = stage_.mesh.kernel_writes();
  EXPECT_EQ(asked(1), 0U);
  stage_.run_for(2100ms);
  EXPECT_GE(asked(1), 1U);
  EXPECT_EQ(asked(2), 0U);
  offer(1, 10);
  EXPECT_EQ(stage_.updates(2, kInherited).at(0).metric, Metric{106});
  EXPECT_EQ(stage_.retractions(1, kInherited) + stage_.retractions(2, kInherited), 0U);
  EXPECT_EQ(stage_.mesh.kernel_writes(), writes);
}

TEST_P(Inherited, ANextHopThatNeverAnswersIsBelievedForAMinute) {
  restart();
  stage_.run_for(59s);
  EXPECT_EQ(stage_.via(kInherited), 1);
  stage_.run_for(2s);
  EXPECT_LE(stage_.via(kInherited), 0);
  EXPECT_GE(stage_.retractions(2, kInherited), 1U);
}

class HandedOver : public Inherited {};
INSTANTIATE_TEST_SUITE_P(Endings, HandedOver, testing::Values(Ending::graceful));

TEST_P(HandedOver, WhatDoesNotComeBackIsRetracted) {
  end_daemon();
  stage_.mesh.host(0).originated.clear();
  stage_.mesh.host(0).kernel.clear();
  start_daemon();
  stage_.run_for(3s);
  EXPECT_GE(stage_.retractions(1, Mesh::prefix_of(0)), 1U);
  EXPECT_GE(stage_.retractions(2, kInherited), 1U);
}

TEST_P(HandedOver, ARequestByNameGoesBeforeTheOneForADump) {
  end_daemon();
  stage_.forget();
  stage_.mesh.restart(0);
  stage_.run_for(10ms);
  EXPECT_EQ(stage_.heard<wire::RouteRequest>(1).at(0), wire::RouteRequest{kInherited});
  EXPECT_EQ(stage_.heard<wire::RouteRequest>(1).at(1), wire::RouteRequest{});
}

TEST_P(HandedOver, WhatIsNowFilteredIsRetracted) {
  end_daemon();
  stage_.mesh.host(0).settings.filters[FilterChain::out].push_back(
      {.action = {.metric = kInfinity}});
  start_daemon();
  offer(1, 10);
  EXPECT_GE(stage_.retractions(2, kInherited), 1U);
}

TEST_P(HandedOver, TheFeasibilityDistanceStillHolds) {
  restart();
  stage_.send(1, wire::Retraction{kInherited, {}, 16s});
  stage_.run_for(5s);
  offer(2, 106);
  EXPECT_LE(stage_.via(kInherited), 0);
  offer(2, 105);
  EXPECT_EQ(stage_.via(kInherited), 2);
}

TEST(HandOver, EveryIntervalCoversTheGracePeriod) {
  Stage stage(1, {.hello_interval = 1s, .update_interval = 4s});
  stage.befriend(1);
  stage.forget();
  stage.mesh.stop(0);
  EXPECT_EQ(stage.heard<wire::Hello>(1).back().interval, 15s);
  EXPECT_EQ(stage.heard<wire::Ihu>(1).back().interval, 15s);
  EXPECT_EQ(stage.updates(1, Mesh::prefix_of(0)).at(0).interval, 15s);
}

TEST(HandOver, ALargeTableIsRefreshedBeforeItIsReady) {
  Stage stage(1, {.hello_interval = 1s, .update_interval = 4s});
  stage.befriend(1);
  for (int number = 0; number < 5000; ++number) {
    stage.mesh.originate(0, key(fmt::format("fd97:{:x}::/64", number)));
  }
  stage.run_for(1s);
  stage.forget();
  stage.mesh.router(0).prepare_hand_over(15s, stage.mesh.now());
  stage.befriend(1);
  for (int step = 0; step < 100 && !stage.mesh.router(0).ready_to_hand_over(); ++step) {
    stage.run_for(10ms);
  }
  std::set<RouteKey> refreshed;
  for (const wire::Update& update : stage.heard<wire::Update>(1)) {
    EXPECT_EQ(update.interval, 15s);
    refreshed.insert(update.key);
  }
  EXPECT_EQ(refreshed.size(), 5001U);
}

TEST(HandOver, VersionTwoReadsWhole) {
  const std::string text =
      "shinar-restart 2\nrouter 02:00:00:00:00:01:00:01 9\n"
      "distance 10.0.0.0/8 0.0.0.0/0 02:00:00:00:00:01:00:01 9 0\n"
      "distance ::/0 fd00::/48 02:00:00:00:00:01:00:02 65535 96\nend\n";
  const Handover handover{Mesh::id_of(1),
                          {9},
                          {},
                          {{key("10.0.0.0/8"), Mesh::id_of(1), {9}, {0}},
                           {key("::/0", "fd00::/48"), Mesh::id_of(2), {65535}, {96}}}};
  EXPECT_TRUE(parse_handover(text) == handover);
  EXPECT_EQ(format_handover(handover), text);
}

TEST(HandOver, DistancesLastAsLongAsTheyWouldHaveInMemory) {
  const std::string path = fmt::format("{}handover-{}", testing::TempDir(), getpid());
  Log log([](Level /*level*/, std::string_view /*line*/) {});
  for (const auto& [age, kept] : {std::pair(170s, 1U), {190s, 0U}, {-3600s, 0U}}) {
    StateFile state(path, log);
    state.store({9});
    state.prepare_handover();
    state.store_handover({Mesh::id_of(1), {9}, {}, {{kInherited, Mesh::id_of(2), {1}, {96}}}});
    std::filesystem::last_write_time(path + ".restart",
                                     std::filesystem::file_time_type::clock::now() - age);
    state = StateFile("", log);
    const Handover read = StateFile(path, log).take_handover().value_or(Handover());
    EXPECT_EQ(read.router_id, Mesh::id_of(1));
    EXPECT_EQ(read.distances.size(), kept) << age.count();
  }
  std::filesystem::remove(path);
  std::filesystem::remove(path + ".restart");
}

TEST(HandOver, OurOwnDistancesComeFirstInATablePastTheLimit) {
  Stage stage(1);
  stage.befriend(1);
  for (size_t number = 0; number < limits::kHandedOverDistances; ++number) {
    stage.send(1, Stage::update(1, key(fmt::format("fd97:{:x}::/64", number)), {1}, 1));
  }
  stage.mesh.originate(0, kInherited);
  stage.run_for(100ms);
  stage.mesh.stop(0);
  const auto read = parse_handover(format_handover(*stage.mesh.host(0).handover));
  ASSERT_TRUE(read);
  EXPECT_EQ(read->distances.size(), limits::kHandedOverDistances);
  EXPECT_EQ(read->distances.at(1).key, kInherited);
}

}  // namespace
}  // namespace shinar::sim
