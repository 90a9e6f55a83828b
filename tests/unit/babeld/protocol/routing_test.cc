#include <gtest/gtest.h>

#include "tests/sim/scripted_peer.h"

namespace shinar::sim {
namespace {

const RouteKey kRoute = key("fd99::/64");

// Every test runs in the middle of the seqno space and across its wrap.
class Routing : public testing::TestWithParam<uint16_t> {
 protected:
  Routing() {
    for (const size_t peer : {1, 2, 3}) {
      stage_.befriend(peer);
    }
    stage_.forget();
  }
  static Seqno seqno(int steps = 0) { return Seqno{GetParam()}.plus(steps); }
  void announce(size_t peer, uint16_t metric, int steps = 0, size_t origin = 99) {
    stage_.send(peer, Stage::update(peer, kRoute, seqno(steps), metric, origin));
    stage_.run_for(20ms);
  }
  void retract(size_t peer) {
    stage_.send(peer, wire::Retraction{kRoute, {}, 16s});
    stage_.run_for(20ms);
  }
  void add_rule(FilterChain chain, FilterRule rule) {
    stage_.mesh.host(0).settings.filters[chain].push_back(std::move(rule));
    stage_.mesh.reconfigure(0);
    stage_.run_for(20ms);
  }
  std::vector<wire::SeqnoRequest> requests(size_t peer) {
    return stage_.heard<wire::SeqnoRequest>(peer);
  }

  Stage stage_{3};
};

INSTANTIATE_TEST_SUITE_P(Seqnos, Routing, testing::Values(7, 65535));

TEST_P(Routing, ARouteIsPassedOnButNotBack) {
  announce(1, 10);
  EXPECT_EQ(stage_.via(kRoute), 1);
  EXPECT_EQ(stage_.updates(2, kRoute).at(0).metric, Metric{106});
  stage_.run_for(40s);
  EXPECT_TRUE(stage_.updates(1, kRoute).empty());
}

TEST_P(Routing, StarvationAsksForANewSeqnoAndRepeatsThreeTimes) {
  announce(1, 10);
  announce(2, 106);
  retract(1);
  EXPECT_NE(stage_.via(kRoute), 2);
  EXPECT_EQ(requests(2).at(0).seqno, seqno(1));
  for (const Duration wait : {2s, 4s, 8s}) {
    const size_t before = requests(2).size();
    stage_.run_for(wait - 100ms);
    EXPECT_EQ(requests(2).size(), before);
    stage_.run_for(100ms);
    EXPECT_EQ(requests(2).size(), before + 1);
  }
  stage_.run_for(30s);
  EXPECT_EQ(requests(2).size(), 4);
  announce(2, 106, 1);
  EXPECT_EQ(stage_.via(kRoute), 2);
}

TEST_P(Routing, AFeasibleAlternativeTakesOverAtOnce) {
  announce(1, 10);
  announce(2, 105);
  stage_.send(1, wire::Retraction{std::nullopt, {}, 16s});
  EXPECT_EQ(stage_.via(kRoute), 2);
  EXPECT_TRUE(requests(2).empty());
}

TEST_P(Routing, ANewerSeqnoAloneWinsNothing) {
  announce(1, 10);
  announce(2, 20, 5);
  stage_.run_for(30s);
  EXPECT_EQ(stage_.via(kRoute), 1);
}

TEST_P(Routing, AnUnfeasibleUpdateForTheOnlyRouteKeepsTrafficFlowing) {
  announce(1, 10);
  announce(1, 500);
  EXPECT_EQ(stage_.via(kRoute), 1);
  EXPECT_EQ(requests(1).at(0).seqno, seqno(1));
  announce(1, 500, 1);
  EXPECT_EQ(stage_.updates(2, kRoute).back().metric, Metric{596});
}

TEST_P(Routing, HysteresisDelaysAFluctuatingRival) {
  announce(1, 60);
  announce(2, 100);
  announce(2, 50);
  EXPECT_EQ(stage_.via(kRoute), 1);
  stage_.run_for(40s);
  EXPECT_EQ(stage_.via(kRoute), 2);
}

TEST_P(Routing, ASeqnoRequestIsForwardedOnceAndItsAnswerReturns) {
  announce(1, 10);
  const wire::SeqnoRequest request{kRoute, Mesh::id_of(99), seqno(1), 5};
  stage_.send(2, wire::SeqnoRequest{kRoute, Mesh::id_of(99), seqno(1), 1});
  EXPECT_TRUE(requests(1).empty());
  stage_.send(2, request);
  stage_.send(3, request);
  ASSERT_EQ(requests(1).size(), 1);
  EXPECT_EQ(requests(1)[0].hop_count, 4);
  announce(1, 10, 1);
  EXPECT_EQ(stage_.updates(2, kRoute).back().seqno, seqno(1));
  EXPECT_EQ(stage_.updates(3, kRoute).back().seqno, seqno(1));
}

TEST_P(Routing, OurSeqnoRisesByOneWhateverIsAsked) {
  const Seqno before = stage_.mesh.router(0).node().seqno;
  stage_.send(1, wire::SeqnoRequest{Mesh::prefix_of(0), Mesh::id_of(0), before.plus(90), 5});
  stage_.send(1, wire::SeqnoRequest{Mesh::prefix_of(0), Mesh::id_of(0), before.plus(1), 5});
  stage_.run_for(20ms);
  EXPECT_EQ(stage_.updates(1, Mesh::prefix_of(0)).back().seqno, before.plus(1));
}

TEST_P(Routing, RouteRequestsGetAnUpdateOrARetraction) {
  stage_.send(1, wire::RouteRequest{kRoute}, wire::RouteRequest{Mesh::prefix_of(0)});
  stage_.run_for(20ms);
  EXPECT_EQ(stage_.retractions(1, kRoute), 1);
  EXPECT_EQ(stage_.updates(1, Mesh::prefix_of(0)).size(), 1);
}

TEST_P(Routing, WildcardRequestsAreRateLimited) {
  for (int count = 0; count < 200; ++count) {
    stage_.send(1, wire::RouteRequest{});
    stage_.run_for(10ms);
  }
  EXPECT_GE(stage_.updates(1, Mesh::prefix_of(0)).size(), 1);
  EXPECT_LE(stage_.updates(1, Mesh::prefix_of(0)).size(), limits::kRequestedDumps.burst + 1);
}

TEST_P(Routing, TheHoldEndsWithTheLastAcknowledgement) {
  announce(1, 10);
  stage_.send(1, wire::Retraction{kRoute, {}, 16s});
  EXPECT_EQ(stage_.via(kRoute), 0);
  EXPECT_EQ(stage_.mesh.host(0).kernel.at(kRoute).priority, UINT32_MAX);
  stage_.run_for(30ms);
  EXPECT_EQ(stage_.via(kRoute), -1);
}

TEST_P(Routing, AcknowledgingAnUpdateDoesNotConfirmItsLaterRetraction) {
  stage_.peers_acknowledge = false;
  announce(1, 10);
  const auto earlier = [&](size_t peer) {
    return stage_.heard<wire::AckRequest>(peer).at(0).opaque;
  };
  retract(1);
  stage_.send(2, wire::Ack{earlier(2)});
  stage_.send(3, wire::Ack{earlier(3)});
  stage_.run_for(1s);
  EXPECT_EQ(stage_.via(kRoute), 0);
  EXPECT_GT(stage_.retractions(2, kRoute), 1);
}

TEST_P(Routing, StarvationAsksTheBestOfSeveralOrigins) {
  announce(1, 10, 0, 98);
  announce(1, 10);
  announce(2, 200);
  announce(3, 300, 0, 98);
  retract(1);
  EXPECT_EQ(requests(2).at(0).router_id, Mesh::id_of(99));
}

TEST_P(Routing, WithoutAcknowledgementsTheHoldRunsItsFullTime) {
  announce(1, 10);
  stage_.peers_acknowledge = false;
  retract(1);
  stage_.run_for(8s);
  EXPECT_GE(stage_.retractions(2, kRoute), 5);
  EXPECT_LE(stage_.retractions(2, kRoute), 6);  // five copies, and perhaps the periodic one
  stage_.run_for(47s);
  EXPECT_EQ(stage_.via(kRoute), 0);
  stage_.run_for(2s);
  EXPECT_EQ(stage_.via(kRoute), -1);
}

TEST_P(Routing, ARouteIsAskedForBeforeItExpiresAndItsDistanceIsForgottenLater) {
  announce(1, 10);
  stage_.run_for(55s);
  EXPECT_EQ(stage_.heard<wire::RouteRequest>(1).at(0).key, kRoute);
  EXPECT_EQ(stage_.via(kRoute), 1);
  stage_.run_for(2s);
  EXPECT_EQ(stage_.via(kRoute), -1);
  stage_.run_for(170s);
  announce(2, 900, -5);
  EXPECT_EQ(stage_.via(kRoute), -1);
  stage_.run_for(10s);
  EXPECT_EQ(stage_.via(kRoute), 2);
}

TEST_P(Routing, EveryRouteIsRepeatedWithinItsInterval) {
  for (int number = 0; number < 100; ++number) {
    stage_.mesh.originate(0, key(fmt::format("fd88:{}::/32", number)));
  }
  for (int round = 0; round < 5; ++round) {
    stage_.run_for(1300ms);
    stage_.forget();
    stage_.run_for(16s);
    for (int number = 0; number < 100; ++number) {
      ASSERT_FALSE(stage_.updates(1, key(fmt::format("fd88:{}::/32", number))).empty());
    }
  }
}

TEST_P(Routing, ANewOriginIsAnnouncedUrgentlyAndRerunsTheInstallFilter) {
  add_rule(FilterChain::install, {.router_id = Mesh::id_of(98), .action = {.table = 70'000}});
  announce(1, 10);
  announce(1, 10, 0, 98);
  EXPECT_EQ(stage_.updates(2, kRoute).back().router_id, Mesh::id_of(98));
  EXPECT_EQ(stage_.mesh.host(0).kernel.at(kRoute).table, 70'000);
}

TEST_P(Routing, WhatAFilterNowDeniesIsRetractedAtOnce) {
  announce(1, 10);
  add_rule(FilterChain::out, {.interface = "if1", .action = {kInfinity}});
  EXPECT_EQ(stage_.retractions(2, kRoute), 1);
  EXPECT_EQ(stage_.retractions(3, kRoute), 0);
  add_rule(FilterChain::in, {.neighbour = Mesh::address_of(1), .action = {kInfinity}});
  EXPECT_EQ(stage_.retractions(3, kRoute), 1);
  EXPECT_LE(stage_.via(kRoute), 0);
}

TEST_P(Routing, InstallDenyIsNeitherInstalledNorAnnouncedNorLogged) {
  add_rule(FilterChain::install, {.action = {kInfinity}});
  announce(1, 10);
  EXPECT_EQ(stage_.via(kRoute), -1);
  EXPECT_TRUE(stage_.updates(2, kRoute).empty());
  EXPECT_TRUE(stage_.mesh.log_lines.empty());
}

TEST_P(Routing, ARouteThatTheKernelRefusesIsNotAnnouncedUntilARetryWorks) {
  stage_.mesh.host(0).kernel_error = [](const RouteChange& /*change*/) { return EINVAL; };
  announce(1, 10);
  EXPECT_TRUE(stage_.updates(2, kRoute).empty());
  stage_.mesh.host(0).kernel_error = nullptr;
  stage_.run_for(limits::kInstallRetry);
  EXPECT_EQ(stage_.via(kRoute), 1);
  EXPECT_FALSE(stage_.updates(2, kRoute).empty());
}

TEST_P(Routing, MartiansAndUnforwardableRoutesAreIgnored) {
  for (const RouteKey& route :
       {key("fe80::/64"), key("ff02::/16"), key("::1"), key("127.0.0.1"), key("0.0.0.0/32"),
        key("224.0.0.0/8"), key("10.0.0.0/8", "10.1.0.0/16")}) {
    stage_.send(1, Stage::update(1, route, seqno(), 0));
  }
  stage_.send(1, Stage::update(1, kRoute, seqno(), 0, 0));
  EXPECT_EQ(stage_.mesh.router(0).node().table.routes.size(), 0);
}

TEST_P(Routing, SourceSpecificRoutesAreRoutesOfTheirOwn) {
  const RouteKey specific = key("fd99::/64", "fd77::/48");
  announce(1, 10);
  stage_.mesh.host(0).links[2].rfc6126_compatible = true;
  stage_.mesh.reconfigure(0);
  stage_.send(2, Stage::update(2, specific, seqno(), 500));
  stage_.run_for(20s);
  EXPECT_EQ(stage_.via(kRoute), 1);
  EXPECT_EQ(stage_.via(specific), 2);
  EXPECT_FALSE(stage_.updates(1, specific).empty());
  EXPECT_TRUE(stage_.updates(3, specific).empty());
}

TEST_P(Routing, ABadPacketChangesNothing) {
  announce(1, 10);
  stage_.send_body(1, from_hex("080a 0000 0000 0640 0001 ffff 0406 00"));
  const Bytes retract_all = from_hex("2a02000c 080a 0000 0000 0640 0001 ffff");
  stage_.mesh.inject(0, {0, 1, Mesh::address_of(1), Mesh::address_of(0), retract_all}, 6697);
  stage_.mesh.inject(0, {0, 1, *Address::parse("fd00::1"), Mesh::address_of(0), retract_all});
  Bytes in_trailer = retract_all;
  in_trailer[3] = 0;
  stage_.mesh.inject(0, {0, 1, Mesh::address_of(1), Mesh::address_of(0), in_trailer});
  stage_.run_for(20ms);
  EXPECT_EQ(stage_.via(kRoute), 1);
  EXPECT_EQ(stage_.mesh.interface(0, 0).refusals[Refusal::bad_source], 2);
}

}  // namespace
}  // namespace shinar::sim
