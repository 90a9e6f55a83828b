// Links that keep their carrier and pass nothing.
#include <gtest/gtest.h>

#include <numeric>

#include "tests/sim/traffic.h"

namespace shinar::sim {
namespace {

// A ring of five in which 0 talks to 2 through 1. Link N joins routers N and N + 1.
Flow start_ring(Mesh& mesh, const InterfaceSettings& settings = {}) {
  mesh.provide_sensors();
  for (size_t router = 0; router < mesh.size(); ++router) {
    mesh.connect({router, (router + 1) % mesh.size()}, settings);
  }
  mesh.start_all();
  mesh.run_for(60s + Duration(mesh.random()() % 4'000'000));
  const Flow flow{mesh, 0, 2};
  flow.run_for(3s);
  return flow;
}

uint64_t probes_on(Mesh& mesh, size_t router, size_t link) {
  return mesh.interface(router, link).traffic.probes;
}

TEST(SilentFailure, ADistantLinkIsLeftWithinHalfASecond) {
  for (uint32_t seed = 1; seed <= 20; ++seed) {
    Mesh mesh(5, seed);
    const Flow flow = start_ring(mesh, {.keys = {mac_key(1)}});
    mesh.medium(1).loss = 1;
    EXPECT_LE(flow.run_for(20s), 500ms) << seed;
    EXPECT_EQ(mesh.fault(), "");
  }
}

TEST(SilentFailure, AStockNeighbourIsWatchedToo) {
  for (const auto peer : {Implementation::babeld, Implementation::bird, Implementation::frr}) {
    Mesh mesh(3);
    connect_triangle(mesh);
    mesh.host(1).implementation = peer;
    mesh.start_all();
    mesh.run_for(60s);
    const Flow flow{mesh, 0, 1};
    flow.run_for(5s);
    mesh.medium(0).loss = 1;
    EXPECT_LE(flow.run_for(5s), 550ms) << name_of(peer);
  }
}

TEST(SilentFailure, NewsOfItPassesRoutersThatHaveNoDetour) {
  Mesh mesh(9);
  mesh.provide_sensors();
  for (size_t router = 0; router < 9; ++router) {
    mesh.connect({router, (router + 1) % 9});
  }
  mesh.start_all();
  mesh.run_for(30s);
  const Flow flow{mesh, 0, 4};
  flow.run_for(3s);
  mesh.medium(3).loss = 1;
  EXPECT_LE(flow.run_for(20s), 550ms);
  EXPECT_EQ(mesh.fault(), "");
}

TEST(SilentFailure, ALostSeqnoRequestIsRepeatedByEachHop) {
  Mesh mesh(5);
  const Flow flow = start_ring(mesh);
  std::map<size_t, int> requests;  // by link
  mesh.tap = [&](const Capture& packet) {
    const auto tlvs = read_packet(packet.bytes, packet.source);
    const bool asks = std::ranges::any_of(
        tlvs, [](const auto& tlv) { return std::holds_alternative<wire::SeqnoRequest>(tlv); });
    return !asks || packet.link != 4 || ++requests[packet.link] > 2;
  };
  mesh.medium(1).loss = 1;
  EXPECT_LE(flow.run_for(20s), 700ms);
  EXPECT_GT(requests[4], 2);
}

// Router 2 carries no traffic, so only the request tells it to look at its own next hop.
TEST(SilentFailure, ADetourThroughTheSameDeadRouterIsFoundOut) {
  Mesh mesh(5);
  mesh.provide_sensors();
  mesh.connect({0, 1});
  mesh.connect({1, 4});
  mesh.connect({0, 2});
  mesh.connect({2, 1});
  mesh.connect({2, 3}, {.rxcost = {300}});
  mesh.connect({3, 4});
  mesh.start_all();
  mesh.run_for(30s);
  const Flow flow{mesh, 0, 4};
  flow.run_for(3s);
  mesh.crash(1);
  EXPECT_LE(flow.run_for(20s), 2s);
}

TEST(SilentFailure, ASuspectLinkKeepsTrafficThatHasNoOtherRoute) {
  for (const InterfaceSettings& settings :
       {InterfaceSettings(), wireless(), InterfaceSettings{.keys = {mac_key(1)}}}) {
    Mesh mesh(3);
    mesh.provide_sensors();
    mesh.connect({0, 1}, settings);
    mesh.connect({1, 2}, settings);
    mesh.start_all();
    const Flow flow{mesh, 0, 2};
    flow.run_for(30s);
    mesh.medium(1).unicast = false;
    EXPECT_EQ(flow.run_for(300s), 0s);
    EXPECT_TRUE(mesh.neighbour(1, 1, 2)->suspect);
  }
}

TEST(SilentFailure, PenaltiesNeverAddUpToInfinity) {
  for (const uint16_t rxcost : {uint16_t{96}, uint16_t{7000}}) {
    Mesh mesh(7);
    mesh.provide_sensors();
    for (size_t router = 0; router < 6; ++router) {
      mesh.connect({router, router + 1}, {.rxcost = {rxcost}});
    }
    mesh.start_all();
    const Flow flow{mesh, 0, 6};
    flow.run_for(30s);
    for (size_t link = 0; link < 6; ++link) {
      mesh.medium(link).unicast = false;
    }
    EXPECT_EQ(flow.run_for(300s), 0s) << rxcost;
  }
}

TEST(SilentFailure, TrafficReturnsOnceTheLinkAnswersAgain) {
  Mesh mesh(5);
  const Flow flow = start_ring(mesh);
  mesh.medium(1).loss = 1;
  flow.run_for(2s);
  ASSERT_EQ(flow.first_hop(), 4U);
  mesh.medium(1).loss = 0;
  EXPECT_EQ(flow.run_for(60s), 0s);
  EXPECT_EQ(mesh.first_detour() + mesh.fault(), "");
}

TEST(SilentFailure, IdleLinksGetNoProbes) {
  Mesh mesh(5);
  const Flow flow = start_ring(mesh);
  flow.run_for(10s);
  EXPECT_NEAR(static_cast<double>(probes_on(mesh, 1, 1)), 125, 10);
  EXPECT_EQ(probes_on(mesh, 1, 0) + probes_on(mesh, 0, 4) + probes_on(mesh, 2, 1), 0U);
  mesh.run_for(1s);
  const uint64_t before = probes_on(mesh, 1, 1);
  mesh.run_for(600s);
  EXPECT_EQ(probes_on(mesh, 1, 1), before);
}

// Updates and IHUs travel in the packet of a Hello.
TEST(SilentFailure, AnIdleLinkGetsOnePacketForEachHello) {
  for (const InterfaceSettings& settings : {InterfaceSettings(), wireless(), tunnel()}) {
    Mesh mesh(5);
    start_ring(mesh, settings);
    mesh.run_for(60s);
    const Interface& interface = mesh.interface(1, 1);
    const uint64_t packets = interface.traffic.packets_sent;
    const uint64_t hellos = interface.hellos.count;
    mesh.run_for(600s);
    EXPECT_EQ(interface.traffic.packets_sent - packets, interface.hellos.count - hellos);
  }
}

TEST(SilentFailure, AMeteredLinkGetsNoProbes) {
  Mesh mesh(5);
  const Flow flow = start_ring(mesh, {.liveness_interval = 0s});
  mesh.medium(1).loss = 1;
  EXPECT_GT(flow.run_for(20s), 5s);
  EXPECT_EQ(probes_on(mesh, 1, 1) + probes_on(mesh, 0, 4), 0U);
}

TEST(SilentFailure, TheIntervalSetsThePace) {
  Mesh mesh(5);
  const Flow flow = start_ring(mesh, {.liveness_interval = 2s});
  flow.run_for(60s);
  EXPECT_NEAR(static_cast<double>(probes_on(mesh, 1, 1)), 31, 2);
}

TEST(SilentFailure, ALinkThatPassesOnlyMulticastIsNeverSuspect) {
  Mesh mesh(3);
  connect_triangle(mesh, {}, {.unicast = false});
  mesh.start_all();
  const Flow flow{mesh, 0, 1};
  flow.run_for(300s);
  EXPECT_EQ(flow.first_hop(), 1U);
  EXPECT_EQ(mesh.interface(0, 0).traffic.suspicions, 0U);
  EXPECT_LT(probes_on(mesh, 0, 0), 50U);
}

TEST(SilentFailure, AGracefulRestartIsBorne) {
  Mesh mesh(3);
  connect_triangle(mesh, {.keys = {mac_key(1)}});
  mesh.start_all();
  const Flow flow{mesh, 0, 1};
  flow.run_for(20s);
  const uint64_t writes = mesh.host(0).kernel_writes;
  mesh.stop(1);
  flow.run_for(10s);
  mesh.restart(1);
  flow.run_for(20s);
  EXPECT_EQ(mesh.host(0).kernel_writes, writes);
  mesh.medium(0).loss = 1;
  EXPECT_LE(flow.run_for(5s), 500ms);
}

TEST(SilentFailure, AGracefulRestartIsBorneWhereHellosAreRare) {
  Mesh mesh(3);
  connect_triangle(mesh, {.hello_interval = 20s, .update_interval = 80s});
  mesh.start_all();
  const Flow flow{mesh, 0, 1};
  flow.run_for(60s);
  mesh.stop(1);
  flow.run_for(10s);
  EXPECT_EQ(mesh.interface(0, 0).traffic.suspicions, 0U);
}

TEST(SilentFailure, AStallOfOurOwnMakesNobodySuspect) {
  Mesh mesh(5);
  const Flow flow = start_ring(mesh);
  for (int round = 0; round < 30; ++round) {
    mesh.stall(1, 2s);
    flow.run_for(4s + 10ms * round);
  }
  EXPECT_EQ(mesh.interface(1, 1).traffic.suspicions, 0U);
}

TEST(SilentFailure, ANeighbourThatKeepsStallingIsGivenMoreTime) {
  Mesh mesh(5);
  const Flow flow = start_ring(mesh);
  for (int round = 0; round < 30; ++round) {
    mesh.stall(2, 1500ms);
    flow.run_for(10s);
  }
  EXPECT_GE(mesh.interface(1, 1).traffic.suspicions, 1U);
  EXPECT_LE(mesh.interface(1, 1).traffic.suspicions, 4U);
}

TEST(SilentFailure, RandomSilencesMakeNoLoop) {
  for (uint32_t seed = 1; seed <= 12; ++seed) {
    Mesh mesh(8, seed);
    mesh.provide_sensors();
    mesh.connect_randomly(5, {.split_horizon = seed % 2 == 0}, {.jitter = 5ms});
    mesh.start_all();
    const auto any = [&](size_t count) { return mesh.random()() % count; };
    for (int step = 0; step < 1200; ++step, mesh.run_for(50ms)) {
      if (any(20) == 0) {
        mesh.medium(any(mesh.link_count())).loss = any(3) == 0 ? 1 : 0;
      }
      for (size_t router = 0; router < mesh.size(); ++router) {
        mesh.send_data(router, any(mesh.size()));
      }
    }
    for (size_t link = 0; link < mesh.link_count(); ++link) {
      mesh.medium(link).loss = 0;
    }
    mesh.run_for(240s);
    EXPECT_EQ(mesh.first_detour() + mesh.fault(), "") << seed;
  }
}

class RadioNeighbour : public testing::Test {
 protected:
  RadioNeighbour() {
    mesh_.provide_sensors();
    mesh_.connect({0, 1, 2}, wireless(), {.unicast_tries = 4, .reports_stations = true});
    mesh_.start_all();
    mesh_.run_for(60s);
    flow_.run_for(20s);
  }
  void cut_direct_link() {
    mesh_.medium(0).quality = {{{0, 2}, 1}, {{2, 0}, 1}, {{1, 2}, 1}, {{2, 1}, 1}};
  }
  void report(LinkEvent event) {
    mesh_.router(0).report(1, Mesh::address_of(1), event, mesh_.now());
    mesh_.reconfigure(0);
  }

  Mesh mesh_{3};
  Flow flow_{mesh_, 0, 1};
};

TEST_F(RadioNeighbour, IsSeldomProbedWhileItsFramesAreAcknowledged) {
  const uint64_t before = probes_on(mesh_, 0, 0);
  flow_.run_for(80s);
  EXPECT_NEAR(static_cast<double>(probes_on(mesh_, 0, 0) - before), 10, 1);
}

TEST_F(RadioNeighbour, IsLeftSoonAfterItsFramesFail) {
  cut_direct_link();
  EXPECT_LE(flow_.run_for(10s), 1300ms);
}

TEST_F(RadioNeighbour, IsLeftAtOnceWhenItsStationGoes) {
  cut_direct_link();
  report(LinkEvent::station_gone);
  EXPECT_LE(flow_.run_for(10s), 100ms);
}

TEST_F(RadioNeighbour, IsProbedWhenTheKernelReportsLoss) {
  mesh_.run_for(5s);
  cut_direct_link();
  report(LinkEvent::losing_packets);
  mesh_.run_for(1s);
  EXPECT_EQ(flow_.first_hop(), 2U);
}

TEST_F(RadioNeighbour, IsKeptIfItAnswersAfterAReportOfLoss) {
  const uint64_t writes = mesh_.kernel_writes();
  report(LinkEvent::losing_packets);
  flow_.run_for(10s);
  EXPECT_EQ(mesh_.kernel_writes(), writes);
}

// Router 0 hears one multicast in six, too few to keep its neighbour or its routes.
TEST(PoorRadioLink, KeepsCarryingTraffic) {
  for (uint32_t seed = 1; seed <= 3; ++seed) {
    Mesh mesh(3, seed);
    mesh.provide_sensors();
    mesh.connect({0, 1}, wireless(),
                 {.unicast_tries = 4, .quality = {{{0, 1}, 1}, {{1, 0}, 0.17}}});
    mesh.connect({1, 2});
    mesh.start_all();
    const Flow flow{mesh, 0, 2, 100ms};
    flow.run_for(300s);
    EXPECT_LE(flow.run_for(1800s), 36s) << seed;
  }
}

TEST(PoorRadioLink, OnlySoManyNeighboursGetCopies) {
  Mesh mesh(9);
  InterfaceSettings settings = wireless();
  settings.keys = {mac_key(1)};
  mesh.connect({0, 1, 2, 3, 4, 5, 6, 7, 8}, settings);
  size_t copies = 0;
  size_t most_copies = 0;
  mesh.tap = [&](const Capture& packet) {
    const auto tlvs = read_packet(packet.bytes, packet.source);
    if (packet.sender == 0 && std::ranges::any_of(tlvs, [](const auto& tlv) {
          return std::holds_alternative<UpdateTlv>(tlv);
        })) {
      copies = packet.destination.is_v6_multicast() ? 0 : copies + 1;
      most_copies = std::max(most_copies, copies);
    }
    return true;
  };
  // New neighbours all count as poor, and all ask for a dump.
  mesh.start_all();
  mesh.run_for(10s);
  EXPECT_EQ(most_copies, limits::kUnicastCopies);
}

TEST(PoorRadioLink, KeepsItsRoundTripTime) {
  Mesh mesh(2);
  InterfaceSettings settings = wireless();
  settings.timestamps = true;
  mesh.connect({0, 1}, settings, {.unicast_tries = 4, .quality = {{{0, 1}, 0.35}, {{1, 0}, 1}}});
  mesh.start_all();
  mesh.run_for(300s);
  const auto lacks_rtt = [&] {
    const Neighbour* neighbour = mesh.neighbour(1, 0, 0);
    return neighbour != nullptr && neighbour->cost.finite() && !neighbour->rtt.rtt(mesh.now());
  };
  int seconds_without = 0;
  for (int second = 0; second < 1800; ++second, mesh.run_for(1s)) {
    if (lacks_rtt()) {
      ++seconds_without;
    }
  }
  EXPECT_LT(seconds_without, 180);
}

// Everybody on a crowded link talks to everybody, and then most packets are lost.
TEST(ProbeStorm, StaysWithinTheInterfacesRate) {
  Mesh mesh(20);
  mesh.provide_sensors();
  std::vector<size_t> everybody(mesh.size());
  std::iota(everybody.begin(), everybody.end(), 0);
  mesh.connect(everybody, {.keys = {mac_key(1)}});
  mesh.start_all();
  const auto probes_in = [&](Duration length) {
    const uint64_t before = probes_on(mesh, 0, 0);
    for (const Time end = mesh.now() + length; mesh.now() < end; mesh.run_for(50ms)) {
      for (const size_t router : everybody) {
        mesh.send_data(router, (router + 1 + mesh.random()() % 19) % 20);
      }
    }
    return probes_on(mesh, 0, 0) - before;
  };
  probes_in(10s);
  EXPECT_LE(probes_in(10s), 220U);
  mesh.medium(0).unicast = false;
  EXPECT_LE(probes_in(5s), 5U * 200 + 32);
  // Once the neighbours are suspect, the link gets fewer probes than when it was well.
  probes_in(20s);
  EXPECT_LE(probes_in(10s), 200U);
}

TEST(ProbeStorm, AFloodOfRequestsIsNotMultiplied) {
  Mesh mesh(5);
  const Flow flow = start_ring(mesh);
  const uint64_t before = mesh.host(1).sent_bytes;
  uint64_t received = 0;
  for (uint16_t count = 0; count < 2000; ++count) {
    wire::Encoder encoder(1400, Mesh::address_of(0));
    encoder.add(wire::AckRequest{count, 10ms});
    encoder.add(wire::Ack{static_cast<uint16_t>(count * 31)});
    encoder.add(
        wire::SeqnoRequest{Mesh::prefix_of(2), Mesh::id_of(2), Seqno{100}.plus(count), 255});
    Capture packet{0, 0, Mesh::address_of(0), Mesh::address_of(1), {}};
    Writer(packet.bytes)
        .u8(wire::kMagic)
        .u8(wire::kVersion)
        .u16(encoder.body().size())
        .bytes(encoder.body());
    received += packet.bytes.size() + 62;
    mesh.inject(1, packet);
    mesh.run_for(1ms);
  }
  EXPECT_LE(probes_on(mesh, 1, 1), 30U + 2 * 200 + 32);
  EXPECT_LE(mesh.host(1).sent_bytes - before, received * 3 / 2);
  EXPECT_EQ(flow.first_hop(), 1U);
}

}  // namespace
}  // namespace shinar::sim
