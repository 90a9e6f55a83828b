// Requests and retractions must get through: without unicast, past our own requests, and after
// loss.
#include <gtest/gtest.h>

#include "tests/sim/scripted_peer.h"

namespace shinar::sim {
namespace {

const RouteKey kSought = key("fd95::/64");

class Requests : public testing::Test {
 protected:
  Requests() {
    for (const size_t peer : {1, 2, 3}) {
      stage_.befriend(peer);
    }
    offer(1, 100);
    stage_.run_for(1s);
    stage_.forget();
  }

  void offer(size_t peer, uint16_t metric, Seqno seqno = {5}) {
    wire::Update update = Stage::update(peer, kSought, seqno, metric);
    update.interval = 600s;
    stage_.send(peer, update);
  }
  void ask_from(size_t peer, Seqno seqno) {
    stage_.send(peer, wire::SeqnoRequest{kSought, Mesh::id_of(99), seqno, 64});
  }
  // For each seqno request that peer 1 was sent, whether it went by multicast.
  std::vector<bool> by_multicast() const {
    std::vector<bool> result;
    for (const Capture& packet : stage_.packets) {
      for (const ReceivedTlv& tlv : read_packet(packet.bytes, packet.source)) {
        if (packet.link == 0 && std::holds_alternative<wire::SeqnoRequest>(tlv)) {
          result.push_back(packet.destination.is_v6_multicast());
        }
      }
    }
    return result;
  }

  Stage stage_{3};
};

TEST_F(Requests, OneThatIsAcknowledgedStaysUnicast) {
  ask_from(2, {6});
  stage_.run_for(1s);
  EXPECT_EQ(by_multicast(), std::vector{false});
}

TEST_F(Requests, OneThatIsNotAcknowledgedGoesToTheGroupAfter300Ms) {
  stage_.peers_acknowledge = false;
  ask_from(2, {6});
  stage_.run_for(290ms);
  EXPECT_EQ(by_multicast(), std::vector{false});
  stage_.run_for(20ms);
  EXPECT_EQ(by_multicast(), (std::vector{false, true}));
}

TEST_F(Requests, TheyReturnToUnicastOnceItPassesAgain) {
  stage_.peers_acknowledge = false;
  ask_from(2, {6});
  stage_.run_for(2s);
  stage_.forget();
  stage_.peers_acknowledge = true;
  for (const uint16_t seqno : {uint16_t{7}, uint16_t{8}}) {
    ask_from(2, {seqno});
    stage_.run_for(2s);
  }
  EXPECT_EQ(by_multicast(), (std::vector{true, false}));
}

// Challenges have shown that unicast passes, and no probe shows otherwise.
TEST(RequestsWithKeys, NeverFallBackToTheGroup) {
  Mesh mesh(3);
  const size_t direct = mesh.connect({0, 2});
  const size_t with_keys = mesh.connect({0, 1}, {.liveness_interval = 0s, .keys = {mac_key(1)}});
  mesh.connect({1, 2});
  mesh.start_all();
  mesh.run_for(30s);
  mesh.medium(with_keys).unicast = false;
  std::array<size_t, 2> requests{};  // by unicast and by multicast
  mesh.tap = [&](const Capture& packet) {
    for (const ReceivedTlv& tlv : read_packet(packet.bytes, packet.source)) {
      if (packet.link == with_keys && std::holds_alternative<wire::SeqnoRequest>(tlv)) {
        ++requests[packet.destination.is_v6_multicast() ? 1 : 0];
      }
    }
    return true;
  };
  mesh.set_carrier(direct, false);
  mesh.run_for(5s);
  EXPECT_GT(requests[0], 0U);
  EXPECT_EQ(requests[1], 0U);
}

TEST_F(Requests, ANeighboursIsForwardedAlthoughOurOwnHasJustGoneAnotherWay) {
  offer(2, 200);
  // The selected route grows longer than the unfeasible one.
  stage_.send(1, wire::Ihu{std::nullopt, {900}, 600s});
  for (int step = 0; step < 3000 && stage_.heard<wire::SeqnoRequest>(2).empty(); ++step) {
    stage_.run_for(10ms);
  }
  ASSERT_EQ(stage_.heard<wire::SeqnoRequest>(2).size(), 1U);
  ask_from(3, {6});
  stage_.run_for(10ms);
  EXPECT_EQ(stage_.heard<wire::SeqnoRequest>(1).size(), 1U);
}

TEST_F(Requests, ForwardingANeighboursDoesNotEndTheResendsOfOurOwn) {
  offer(2, 500);
  stage_.send(1, wire::Retraction{kSought});
  stage_.run_for(1500ms);
  ask_from(3, {6});
  stage_.run_for(10ms);
  stage_.forget();
  stage_.run_for(5s);
  EXPECT_EQ(stage_.heard<wire::SeqnoRequest>(2).size(), 2U);
}

TEST_F(Requests, OnlySoManyAnswersAreRemembered) {
  const auto answers_to_a_repeat = [&](Seqno seqno) {
    ask_from(2, seqno);
    stage_.run_for(20ms);
    stage_.forget();
    ask_from(2, seqno);
    stage_.run_for(20ms);
    return stage_.updates(2, kSought).size();
  };
  EXPECT_EQ(answers_to_a_repeat({5}), 0U);
  for (size_t older = 1; older < 4096; ++older) {
    ask_from(2, Seqno{5}.plus(-static_cast<int>(older)));
  }
  EXPECT_EQ(answers_to_a_repeat(Seqno{5}.plus(-10'000)), 1U);
}

// BIRD 2.0 asks again at once for as long as it takes our seqno for an old one.
TEST(RequestsFromBird, DoNotBecomeAStormWhenOurSeqnoWraps) {
  Mesh mesh(2);
  mesh.host(0).seqno = {UINT16_MAX};
  mesh.host(1).implementation = Implementation::bird;
  mesh.connect({0, 1});
  mesh.start_all();
  mesh.run_for(30s);
  mesh.kill(0);
  mesh.restart(0);
  ASSERT_EQ(mesh.router(0).node().seqno.value, 0);
  const uint64_t before = mesh.sent_bytes();
  mesh.run_for(30s);
  EXPECT_LT(mesh.sent_bytes() - before, 30'000U);
}

class Retractions : public testing::Test {
 protected:
  Retractions() {
    pair_.connect({0, 1});
    pair_.originate(0, kSought);
    pair_.start_all();
    pair_.run_for(30s);
  }
  bool retracted_within(Duration time) {
    return pair_.run_until([&] { return pair_.next_routers(1, kSought).empty(); }, time)
        .has_value();
  }

  Mesh pair_{2};
};

TEST_F(Retractions, OneWaitsForTheCarrierToReturn) {
  pair_.begin_carrier_grace(0);
  pair_.withdraw(0, kSought);
  pair_.run_for(1900ms);
  pair_.set_carrier(0, true);
  pair_.run_for(10ms);
  EXPECT_TRUE(pair_.next_routers(1, kSought).empty());
}

TEST_F(Retractions, OneOfALocalPrefixIsRepeatedWhileItMayBeNeeded) {
  const Time end = pair_.now() + 18s;
  pair_.tap = [&](const Capture& packet) {
    return pair_.now() >= end ||
           std::ranges::none_of(read_packet(packet.bytes, packet.source), [](const auto& tlv) {
             const auto* update = std::get_if<UpdateTlv>(&tlv);
             return update != nullptr && update->key == kSought;
           });
  };
  pair_.run_for(1ms);
  pair_.withdraw(0, kSought);
  EXPECT_TRUE(retracted_within(34s));
}

}  // namespace
}  // namespace shinar::sim
