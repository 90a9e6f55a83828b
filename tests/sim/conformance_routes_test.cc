// What RFC 8966 3.5 to 3.8, RFC 9079 and RFC 9229 require of routes and requests.
#include <gtest/gtest.h>

#include "tests/sim/scripted_peer.h"

namespace shinar::sim {
namespace {

class RouteRules : public testing::Test {
 protected:
  RouteRules() {
    for (const size_t peer : {1, 2, 3}) {
      stage_.befriend(peer);
    }
    stage_.forget();
  }
  void announce(size_t peer, const RouteKey& route, uint16_t metric, size_t origin = 99) {
    wire::Update update = Stage::update(peer, route, kSeqno, metric, origin);
    update.interval = 600s;
    stage_.send(peer, update);
    stage_.run_for(20ms);
  }
  void retract(size_t peer, const RouteKey& route) {
    stage_.send(peer, wire::Retraction{route, {}, 16s});
    stage_.run_for(20ms);
  }
  void ask(size_t peer, int steps, size_t origin = 99) {
    stage_.send(peer, wire::SeqnoRequest{plain_, Mesh::id_of(origin), kSeqno.plus(steps), 5});
    stage_.run_for(20ms);
  }
  std::vector<wire::SeqnoRequest> requests(size_t peer) {
    return stage_.heard<wire::SeqnoRequest>(peer);
  }
  // The next hops of the two stand-ins, as Stage::via() gives them.
  std::pair<int, int> halves() {
    return {stage_.via(key("fd99::/64", "::/1")), stage_.via(key("fd99::/64", "8000::/1"))};
  }
  void TearDown() override { EXPECT_EQ(stage_.mesh.fault(), ""); }

  static constexpr Seqno kSeqno{65535};
  const RouteKey plain_ = key("fd99::/64");
  const RouteKey specific_ = key("fd99::/64", "fd77::/48");
  Stage stage_{3};
};

TEST_F(RouteRules, AMetricGrowsWithEveryHopAndAnInfiniteOneIsNotSelected) {
  stage_.send(1, wire::Ihu{std::nullopt, {0}, 600s});
  announce(1, plain_, 10);
  EXPECT_EQ(stage_.updates(2, plain_).at(0).metric, Metric{11});
  stage_.send(1, wire::Ihu{std::nullopt, kInfinity, 600s});
  stage_.run_for(50ms);
  EXPECT_EQ(stage_.via(plain_), -1);
  announce(2, key("fd98::/64"), 65500);
  EXPECT_EQ(stage_.via(key("fd98::/64")), -1);
}

TEST_F(RouteRules, ANextHopThatIsOurOwnAddressIsNoRoute) {
  wire::Update update = Stage::update(1, plain_, kSeqno, 10);
  update.next_hop = Mesh::address_of(0);
  stage_.send(1, update);
  EXPECT_EQ(stage_.via(plain_), -1);
}

TEST_F(RouteRules, AnUnfeasibleUpdateFromAnotherOriginUnselectsAtOnce) {
  announce(1, plain_, 10, 98);
  announce(1, plain_, 10);
  stage_.send(1, Stage::update(1, plain_, kSeqno, 500, 98));
  EXPECT_EQ(stage_.via(plain_), 0);
  stage_.run_for(limits::kUrgentTimeout);
  EXPECT_EQ(stage_.retractions(2, plain_), 1);
}

TEST_F(RouteRules, ANewOriginIsRepeatedFiveTimesAtMost) {
  stage_.mesh.host(0).links[1].update_interval = 600s;
  stage_.mesh.reconfigure(0);
  stage_.run_for(5s);  // past the periodic update
  announce(1, plain_, 10);
  stage_.peers_acknowledge = false;
  stage_.forget();
  announce(1, plain_, 10, 98);
  stage_.run_for(30s);
  EXPECT_EQ(stage_.updates(2, plain_).size(), 5);
}

TEST_F(RouteRules, ALostRetractionIsRepeatedEvenIfAnOlderOneIsAcknowledged) {
  announce(1, plain_, 10);
  stage_.peers_acknowledge = false;
  retract(1, plain_);
  const wire::Ack late{stage_.heard<wire::AckRequest>(2).back().opaque};
  announce(1, plain_, 10);
  retract(1, plain_);
  stage_.send(2, late);
  stage_.forget();
  stage_.run_for(1s);
  EXPECT_GE(stage_.retractions(2, plain_), 1);
}

TEST_F(RouteRules, ARequestIsAnsweredEvenIfItsPrefixIsForgottenMeanwhile) {
  announce(1, plain_, 65500);
  stage_.send(1, wire::RouteRequest{plain_}, wire::Retraction{plain_, {}, 16s});
  stage_.run_for(20ms);
  EXPECT_EQ(stage_.retractions(1, plain_), 1);
}

TEST_F(RouteRules, ASeqnoRequestThatWeCanSatisfyIsAnsweredOnEveryLink) {
  announce(1, plain_, 10);
  for (const size_t peer : {2, 1}) {
    for (const auto& [steps, origin] : {std::pair(0, 99), std::pair(-3, 99), std::pair(3, 98)}) {
      stage_.forget();
      ask(peer, steps, origin);
      EXPECT_EQ(stage_.updates(peer, plain_).size(), 1) << peer << " " << steps;
      EXPECT_TRUE(requests(1).empty());
    }
  }
}

TEST_F(RouteRules, ASeqnoRequestGoesByUnicastToOneFeasibleNextHopButNotBack) {
  announce(1, plain_, 10);
  stage_.send(2, wire::Ihu{std::nullopt, {1}, 600s});
  announce(2, plain_, 110);  // shorter than the next, but unfeasible
  announce(3, plain_, 100);
  stage_.forget();
  ask(1, 1);
  EXPECT_EQ(requests(3).size(), 1);
  ASSERT_EQ(stage_.packets.size(), 1);
  EXPECT_EQ(stage_.packets[0].destination, Mesh::address_of(3));
}

TEST_F(RouteRules, StarvationAsksAgainWhereAnEarlierRequestWentUnanswered) {
  stage_.send(2, wire::Ihu{std::nullopt, {1}, 600s});
  announce(1, plain_, 10);
  stage_.send(1, wire::Ihu{std::nullopt, {900}, 600s});
  announce(2, plain_, 200);
  stage_.run_for(90s);
  ASSERT_EQ(requests(2).size(), 1 + limits::kRequestResends);
  stage_.forget();
  retract(1, plain_);
  EXPECT_EQ(requests(2), (std::vector{wire::SeqnoRequest{plain_, Mesh::id_of(99), kSeqno.plus(1),
                                                         limits::kUrgentHopCount}}));
}

TEST_F(RouteRules, AWildcardRetractionTakesSourceSpecificRoutesToo) {
  announce(1, specific_, 10);
  ASSERT_EQ(stage_.via(specific_), 1);
  stage_.send(1, wire::Retraction{std::nullopt, {}, 16s});
  stage_.run_for(50ms);
  EXPECT_EQ(stage_.via(specific_), -1);
}

TEST_F(RouteRules, WithoutSubtreesSourceSpecificRoutesAreIgnored) {
  stage_.mesh.host(0).settings.ipv6_subtrees = false;
  stage_.mesh.reconfigure(0);
  announce(1, specific_, 10);
  EXPECT_TRUE(stage_.mesh.host(0).kernel.empty());
  EXPECT_TRUE(stage_.updates(2, specific_).empty());
}

TEST_F(RouteRules, NoRequestDrawsASourcePrefixOntoAnRfc6126Link) {
  stage_.mesh.host(0).links[1].rfc6126_compatible = true;
  stage_.mesh.reconfigure(0);
  announce(1, specific_, 10);
  stage_.forget();
  stage_.send(2, wire::RouteRequest{specific_}, wire::RouteRequest{key("fd98::/64", "fd77::/48")},
              wire::SeqnoRequest{specific_, Mesh::id_of(99), kSeqno, 5});
  stage_.run_for(20ms);
  EXPECT_TRUE(stage_.heard<wire::Retraction>(2).empty());
  EXPECT_TRUE(stage_.updates(2, specific_).empty());
}

TEST_F(RouteRules, StandInsFollowAPlainRouteWhileASourceSpecificOneHidesIt) {
  announce(1, plain_, 10);
  EXPECT_EQ(halves(), std::pair(-1, -1));
  announce(2, specific_, 10);
  EXPECT_EQ(halves(), std::pair(1, 1));
  const RouteTable& table = stage_.mesh.router(0).node().table;
  EXPECT_EQ(table.longest_match(key("fd99::1").destination, *Address::parse("fd66::1")),
            table.find(plain_));
  announce(3, plain_, 20);
  retract(1, plain_);
  EXPECT_EQ(halves(), std::pair(3, 3));
  stage_.send(3, wire::Retraction{plain_, {}, 16s});
  EXPECT_EQ(halves(), std::pair(0, 0));
  stage_.run_for(50ms);
  EXPECT_EQ(halves(), std::pair(-1, -1));
  announce(1, plain_, 10);
  stage_.run_for(20s);
  EXPECT_EQ(halves(), std::pair(1, 1));
  EXPECT_TRUE(stage_.updates(3, key("fd99::/64", "::/1")).empty());
  retract(2, specific_);
  stage_.run_for(50ms);
  EXPECT_EQ(halves(), std::pair(-1, -1));
  EXPECT_EQ(table.size(), 3);
}

TEST_F(RouteRules, ARealRouteForHalfOfAllSourcesDisplacesItsStandIn) {
  const RouteKey half = key("fd99::/64", "::/1");
  announce(1, plain_, 10);
  announce(2, half, 10);
  EXPECT_EQ(halves(), std::pair(2, 1));
  announce(3, specific_, 10);
  retract(2, half);
  stage_.run_for(50ms);
  EXPECT_EQ(halves(), std::pair(1, 1));
}

TEST_F(RouteRules, DefaultRoutesNeedNoStandIns) {
  announce(1, key("::/0"), 10);
  announce(2, key("::/0", "fd77::/48"), 10);
  EXPECT_EQ(stage_.mesh.host(0).kernel.size(), 2);
}

TEST_F(RouteRules, AStandInThatTheKernelRefusesIsGivenUp) {
  announce(1, plain_, 10);
  announce(2, specific_, 10);
  announce(3, plain_, 20);
  stage_.mesh.host(0).kernel_error = [](const RouteChange& change) {
    return change.after->source.length() == 1 ? ENOMEM : 0;
  };
  retract(1, plain_);
  EXPECT_EQ(stage_.via(plain_), 3);
  EXPECT_EQ(halves(), std::pair(-1, -1));
}

TEST_F(RouteRules, AnIpv4RouteWhoseIpv6NextHopTheKernelRefusesIsNotSelected) {
  const RouteKey ten = key("10.0.0.0/8");
  stage_.mesh.host(0).kernel_error = [](const RouteChange& change) {
    return change.after->next_hops.at(0).gateway->is_v4() ? 0 : EINVAL;
  };
  announce(1, ten, 10);
  EXPECT_TRUE(stage_.updates(3, ten).empty());
  wire::Update longer = Stage::update(2, ten, kSeqno, 50);
  longer.next_hop = *Address::parse("192.0.2.1");
  stage_.send(2, longer);
  EXPECT_EQ(stage_.via(ten), 2);
}

}  // namespace
}  // namespace shinar::sim
