#include <gtest/gtest.h>

#include "tests/sim/scripted_peer.h"

namespace shinar::sim {
namespace {

Metric cost(Stage& stage) {
  return stage.mesh.neighbour(0, 0, 1)->cost;
}

TEST(Neighbour, TwoOutOfThreeOnEitherKindOfHello) {
  for (const bool unicast : {false, true}) {
    Stage stage(1);
    stage.send(1, wire::Hello{unicast, {65535}, 4s}, wire::Ihu{std::nullopt, {100}, 600s});
    EXPECT_EQ(cost(stage), kInfinity);
    stage.send(1, wire::Hello{unicast, {1}, 4s});
    EXPECT_EQ(cost(stage), Metric{100});
    stage.send(1, wire::Hello{unicast, {2}, 4s});
    stage.run_for(9900ms);
    EXPECT_EQ(cost(stage), Metric{100});
    stage.run_for(200ms);
    EXPECT_EQ(cost(stage), kInfinity);
    stage.run_for(60s);
    EXPECT_EQ(stage.mesh.neighbour(0, 0, 1), nullptr);
  }
}

TEST(Neighbour, ALongerIntervalUndoesTheMisses) {
  Stage stage(1);
  stage.send(1, wire::Hello{false, {1}, 1s});
  stage.send(1, wire::Hello{false, {2}, 1s}, wire::Ihu{std::nullopt, {96}, 600s});
  stage.run_for(5s);
  stage.send(1, wire::Hello{false, {3}, 5s});
  EXPECT_EQ(stage.mesh.neighbour(0, 0, 1)->multicast.bits(), 7);
}

TEST(Neighbour, UnscheduledHellosAloneKeepNobodyAlive) {
  Stage stage(1);
  stage.send(1, wire::Hello{true, {1}, 0s});
  stage.send(1, wire::Hello{true, {2}, 0s}, wire::Ihu{std::nullopt, {96}, 600s});
  EXPECT_EQ(cost(stage), kInfinity);
  stage.run_for(31s);
  EXPECT_EQ(stage.mesh.neighbour(0, 0, 1), nullptr);
}

TEST(Neighbour, AnIhuCountsOnlyIfItIsOursAndRecent) {
  Stage stage(1);
  stage.befriend(1);
  stage.send(1, wire::Ihu{Mesh::address_of(5), {7}, 1s});
  EXPECT_EQ(cost(stage), Metric{96});
  stage.send(1, wire::Ihu{Mesh::address_of(0), {0}, 2s});
  stage.run_for(6900ms);
  EXPECT_EQ(cost(stage), Metric{1});
  stage.run_for(200ms);
  EXPECT_EQ(cost(stage), kInfinity);
}

TEST(Neighbour, AnInfiniteMulticastIhuIsIgnoredJustAfterAUnicastOne) {
  for (const auto& [interval, ignored_for] : {std::pair{12s, 2000ms}, {3s, 1000ms}}) {
    Stage stage(1);
    stage.befriend(1);
    const wire::Ihu deaf{std::nullopt, kInfinity, interval};
    stage.send(1, wire::Ihu{std::nullopt, {96}, interval});
    stage.run_for(ignored_for - 10ms);
    stage.send_to_group(1, deaf);
    EXPECT_EQ(cost(stage), Metric{96});
    stage.run_for(20ms);
    stage.send_to_group(1, deaf);
    EXPECT_EQ(cost(stage), kInfinity);
  }
}

TEST(Neighbour, EveryOtherIhuCountsAtOnce) {
  Stage stage(1);
  stage.befriend(1);
  const wire::Ihu deaf{std::nullopt, kInfinity, 12s};
  stage.send_to_group(1, wire::Ihu{std::nullopt, {200}, 12s});
  EXPECT_EQ(cost(stage), Metric{200});
  stage.send(1, deaf);
  EXPECT_EQ(cost(stage), kInfinity);
  stage.send_to_group(1, wire::Ihu{std::nullopt, {96}, 12s});
  stage.send_to_group(1, deaf);
  EXPECT_EQ(cost(stage), kInfinity);
}

TEST(Neighbour, EtxMultipliesBothDirections) {
  Stage stage(1, wireless());
  for (uint16_t seqno = 0; seqno < 200; seqno += 2) {
    stage.run_for(2s);
    stage.send(1, wire::Hello{false, {seqno}, 1s}, wire::Ihu{std::nullopt, {512}, 600s});
  }
  EXPECT_NEAR(cost(stage).value, 1024, 30);
}

TEST(Neighbour, ABurstOfHellosDoesNotMakeARadioLinkPerfect) {
  Stage stage(1, wireless());
  for (uint16_t seqno = 0; seqno < 16; ++seqno) {
    stage.send(1, wire::Hello{false, {seqno}, 4s}, wire::Ihu{std::nullopt, {256}, 600s});
  }
  EXPECT_EQ(cost(stage), Metric{768});
}

TEST(Neighbour, HellosAndIhusKeepTheirSchedule) {
  Stage stage(1);
  stage.befriend(1);
  stage.run_for(5s);
  stage.forget();
  stage.run_for(120s);
  EXPECT_NEAR(static_cast<double>(stage.heard<wire::Hello>(1).size()), 30.5, 0.5);
  EXPECT_NEAR(static_cast<double>(stage.heard<wire::Ihu>(1).size()), 10.5, 0.5);
  EXPECT_EQ(stage.heard<wire::Ihu>(1).back().interval, 12s);
}

TEST(Neighbour, AnAcknowledgementGoesByUnicast) {
  Stage stage(1);
  stage.befriend(1);
  stage.forget();
  stage.send(1, wire::AckRequest{0xbeef, 10ms});
  EXPECT_EQ(stage.heard<wire::Ack>(1), std::vector{wire::Ack{0xbeef}});
  EXPECT_EQ(stage.packets.at(0).destination, Mesh::address_of(1));
}

TEST(Neighbour, AUnicastInterfaceMulticastsNothingButHellos) {
  Mesh mesh(3);
  mesh.connect({0, 1, 2}, {.unicast = true, .timestamps = true});
  mesh.start_all();
  mesh.run_for(5s);
  mesh.tap = [](const Capture& packet) {
    EXPECT_TRUE(!packet.destination.is_v6_multicast() || packet.bytes.size() == 4 + 14);
    return true;
  };
  mesh.run_for(300s);
  EXPECT_TRUE(mesh.fully_connected());
  EXPECT_EQ(mesh.neighbour(0, 0, 1)->rtt.rtt(mesh.now()), 2ms);
}

TEST(Rtt, NonsensicalTimestampsGiveNoSample) {
  const Time now(Duration(UINT32_MAX) + 5ms);
  const uint32_t sent = wire_timestamp(now - 30ms);
  RttEstimator estimator;
  estimator.receive(100, wire::TimestampEcho{wire_timestamp(now + 1s), 100}, 42, now);
  estimator.receive(100, wire::TimestampEcho{wire_timestamp(now - 4min), 100}, 42, now);
  estimator.receive(100, wire::TimestampEcho{sent, 200}, 42, now);
  EXPECT_EQ(estimator.rtt(now), std::nullopt);
  estimator.receive(5000, wire::TimestampEcho{sent, UINT32_MAX - 4999}, 42, now);
  EXPECT_EQ(estimator.rtt(now), 20ms);
}

}  // namespace
}  // namespace shinar::sim
