// The tables, queues and rates of Babel.
#include "babeld/protocol/wire/decoder.h"
#include "tests/limits/support.h"
#include "tests/sim/scripted_peer.h"

namespace shinar::sim {
namespace {

// No scheduled Hello or periodic update falls into a test.
InterfaceSettings quiet_link(InterfaceSettings settings = {}) {
  settings.hello_interval = 100s;
  settings.update_interval = 400s;
  return settings;
}

RouteKey nth_prefix(size_t number) {
  std::array<uint8_t, 16> bytes{0xfd, 0x88};
  store(std::span(bytes).subspan(4, 4), number);
  return {Prefix(Address(bytes), 64)};
}

wire::Update nth_update(size_t number, size_t peer = 1) {
  return Stage::update(peer, nth_prefix(number), {1}, 0);
}

wire::SeqnoRequest nth_request(size_t number, uint16_t seqno) {
  return {nth_prefix(number), Mesh::id_of(99), {seqno}, 64};
}

// The router receives it, and gets no turn yet.
void arrive(Stage& stage, size_t link, size_t sender, ByteView body = {}) {
  Capture packet{link, sender, Mesh::address_of(sender), Mesh::address_of(0), {}};
  Writer(packet.bytes).u8(wire::kMagic).u8(wire::kVersion).u16(body.size()).bytes(body);
  stage.mesh.inject(0, packet);
}

// Messages `first` up to but not including `end`, in full packets.
template <class Make>
void arrive_in_bulk(Stage& stage, size_t peer, size_t first, size_t end, Make make) {
  while (first < end) {
    wire::Encoder encoder(1400, Mesh::address_of(peer));
    while (first < end && encoder.add(make(first))) {
      ++first;
    }
    arrive(stage, peer - 1, peer, encoder.body());
  }
}

void learn(Stage& stage, size_t first, size_t end, size_t peer = 1) {
  arrive_in_bulk(stage, peer, first, end, [&](size_t number) { return nth_update(number, peer); });
}

void befriend_all(Stage& stage) {
  for (size_t peer = 1; peer <= stage.mesh.link_count(); ++peer) {
    stage.befriend(peer);
  }
}

uint64_t refused(Stage& stage, Refusal cause, size_t link = 0) {
  return stage.mesh.interface(0, link).refusals[cause];
}

// The simulator's kernel table would take more memory than the router, so this only counts.
size_t count_kernel_writes(Stage& stage) {
  Router& router = stage.mesh.router(0);
  size_t writes = 0;
  while (!router.fib().in_sync()) {
    auto changes = router.fib().take(256);
    writes += changes.size();
    router.fib().commit(changes, stage.mesh.now());
  }
  return writes;
}

void fill_the_table(Stage& stage, size_t limit) {
  befriend_all(stage);
  const Node& node = stage.mesh.router(0).node();
  learn(stage, 1, limit);  // one prefix is the router's own
  EXPECT_EQ(count_kernel_writes(stage), limit - 1);
  EXPECT_EQ(node.table.size(), limit);
  EXPECT_EQ(refused(stage, Refusal::route_limit), 0);
  learn(stage, limit, limit + 1);
  stage.mesh.originate(0, nth_prefix(0));
  EXPECT_EQ(node.table.size(), limit);
  EXPECT_EQ(refused(stage, Refusal::route_limit), 1);
  EXPECT_EQ(node.refusals[Refusal::route_limit], 1);

  learn(stage, 1, 3, 2);
  EXPECT_EQ(node.table.routes.size(), limit);
  EXPECT_EQ(refused(stage, Refusal::route_limit, 1), 1);
  arrive_in_bulk(stage, 1, 1, 2, [](size_t each) { return wire::Retraction{nth_prefix(each)}; });
  EXPECT_EQ(count_kernel_writes(stage), 1);
  learn(stage, 2, 3, 2);
  EXPECT_EQ(node.table.routes.size(), limit);
  EXPECT_EQ(refused(stage, Refusal::route_limit, 1), 1);
}

TEST(Routing, TheTableRefusesRoutesPastItsLimit) {
  Stage stage(2);
  EXPECT_EQ(stage.mesh.host(0).settings.max_routes, 4'000'000);
  stage.mesh.host(0).settings.max_routes = 100'000;
  stage.mesh.reconfigure(0);
  fill_the_table(stage, 100'000);
}

// It needs more time and memory than the others together, so it runs only on request, and alone.
TEST(Routing, DISABLED_TheDefaultTableHoldsFourMillion) {
  cap_memory(640);
  Stage stage(2);
  fill_the_table(stage, 4'000'000);
}

TEST(Tables, OriginsOfOnePrefix) {
  Stage stage(1);
  stage.befriend(1);
  const Node& node = stage.mesh.router(0).node();
  const auto announce = [&](size_t origin) {
    stage.send(1, Stage::update(1, nth_prefix(0), {1}, 0, origin));
    stage.run_for(10ms);
  };
  const auto remembers = [&](size_t origin) {
    return node.table.source(node.table[node.table.find(nth_prefix(0))], Mesh::id_of(origin)) !=
           nullptr;
  };
  for (size_t origin = 1; origin <= 256; ++origin) {
    announce(origin);
  }
  EXPECT_TRUE(remembers(1));
  EXPECT_EQ(node.refusals[Refusal::route_limit], 0);
  announce(257);
  EXPECT_TRUE(!remembers(1) && remembers(2) && remembers(257));
  EXPECT_EQ(node.refusals[Refusal::route_limit], 1);
  EXPECT_EQ(stage.via(nth_prefix(0)), 1);
}

TEST(Neighbour, ALinkHoldsOnlySoMany) {
  Stage stage(2);
  for (size_t sender = 1; sender <= 1025; ++sender) {
    arrive(stage, 0, sender);
  }
  EXPECT_EQ(stage.mesh.interface(0, 0).neighbours.size(), 1024);
  EXPECT_EQ(refused(stage, Refusal::neighbour_limit), 1);
  befriend_all(stage);
  stage.send(2, nth_update(0, 2));
  EXPECT_EQ(stage.via(nth_prefix(0)), 2);
}

TEST(Tables, NeighboursInAll) {
  Stage stage(17, quiet_link());
  for (size_t count = 0; count < 16'385; ++count) {
    arrive(stage, count / 1024, 1 + count % 1024);
  }
  EXPECT_EQ(stage.mesh.router(0).links().neighbour_count(), 16'384);
  EXPECT_EQ(refused(stage, Refusal::neighbour_limit, 16), 1);
  stage.mesh.run_for(31s);  // they never said Hello
  stage.befriend(17);
  stage.send(17, nth_update(0, 17));
  EXPECT_EQ(stage.via(nth_prefix(0)), 17);
}

TEST(Tables, NextHops) {
  Stage stage(17);
  stage.mesh.host(0).settings.multipath = true;
  stage.mesh.reconfigure(0);
  befriend_all(stage);
  const auto width = [&] { return stage.mesh.host(0).kernel.at(nth_prefix(0)).next_hops.size(); };
  for (size_t peer = 1; peer <= 17; ++peer) {
    stage.send(peer, nth_update(0, peer));
    EXPECT_EQ(width(), std::min<size_t>(peer, 16));
  }
  stage.send(1, wire::Retraction{nth_prefix(0)});
  EXPECT_EQ(width(), 16);
}

TEST(Queues, Acknowledgments) {
  Stage stage(1);
  const auto request = [](size_t each) {
    return wire::AckRequest{static_cast<uint16_t>(each), 1s};
  };
  arrive_in_bulk(stage, 1, 0, 257, request);
  stage.run_for(10ms);
  EXPECT_EQ(stage.heard<wire::Ack>(1).size(), 256);
  EXPECT_EQ(refused(stage, Refusal::queue_limit), 1);
  stage.send(1, request(256));
  EXPECT_EQ(stage.heard<wire::Ack>(1).size(), 257);
}

TEST(Queues, RequestsForUnknownPrefixes) {
  Stage stage(1);
  stage.befriend(1);
  stage.forget();
  const auto request = [](size_t each) { return wire::RouteRequest{nth_prefix(each)}; };
  arrive_in_bulk(stage, 1, 0, 1025, request);
  stage.run_for(100ms);
  EXPECT_EQ(stage.heard<wire::Retraction>(1).size(), 1024);
  EXPECT_EQ(refused(stage, Refusal::queue_limit), 1);
  stage.send(1, request(1024));
  EXPECT_EQ(stage.retractions(1, nth_prefix(1024)), 1);
}

TEST(Queues, UnacknowledgedPackets) {
  Stage stage(2, quiet_link());
  befriend_all(stage);
  learn(stage, 0, 8000);
  stage.run_for(2s);  // the window opens
  stage.forget();
  stage.peers_acknowledge = false;
  stage.send(2, wire::RouteRequest{});
  stage.run_for(20ms);
  const auto update_packets = [&] {
    return std::ranges::count_if(stage.packets, [](const Capture& packet) {
      return packet.link == 1 && packet.destination.is_v6_multicast();
    });
  };
  EXPECT_EQ(update_packets(), 32);
  for (size_t urgent = 0; urgent < 5; ++urgent) {
    stage.send(2, nth_request(urgent, 1));
    stage.run_for(10ms);
  }
  EXPECT_EQ(update_packets(), 32 + 4);
  stage.forget();
  stage.peers_acknowledge = true;
  stage.run_for(2s);
  EXPECT_GE(stage.heard<wire::Update>(2).size(), 8000);
}

// New urgent updates go before repeats, so a steady stream of them leaves the repeats waiting.
TEST(Queues, PacketsToRepeat) {
  Stage stage(2, quiet_link());
  stage.befriend(1);
  const auto& repeats = stage.mesh.interface(0, 1).outbox.repeats;
  size_t most = 0;
  for (size_t count = 0; count < 3000; ++count) {
    stage.send(1, Stage::update(1, nth_prefix(0), {1}, 0, 98 + count % 2));
    stage.run_for(1ms);
    most = std::max(most, repeats.size());
  }
  EXPECT_EQ(most, 1024);
  stage.run_for(5s);
  EXPECT_TRUE(repeats.empty());
  EXPECT_EQ(stage.updates(2, nth_prefix(0)).back().router_id, Mesh::id_of(99));
}

TEST(Queues, SeqnoRequestsForOnePrefix) {
  Stage stage(6);
  befriend_all(stage);
  for (uint16_t peer = 1; peer <= 6; ++peer) {
    stage.send(peer, Stage::update(peer, nth_prefix(0), {1}, (peer - 1) * 100));
  }
  stage.send(1, wire::Retraction{nth_prefix(0)});
  stage.run_for(100ms);
  for (size_t peer = 2; peer <= 6; ++peer) {
    EXPECT_EQ(stage.heard<wire::SeqnoRequest>(peer).size(), peer < 2 + 4 ? 1 : 0) << peer;
  }
}

TEST(Pacing, FullDumps) {
  Stage stage(1, quiet_link());
  stage.befriend(1);
  stage.run_for(20s);
  stage.forget();
  const auto dumps = [&] { return stage.updates(1, Mesh::prefix_of(0)).size(); };
  for (int count = 0; count < 9; ++count) {
    stage.send(1, wire::RouteRequest{});
    stage.run_for(10ms);
  }
  stage.run_for(1900ms);
  EXPECT_EQ(dumps(), 8);
  stage.run_for(20ms);
  EXPECT_EQ(dumps(), 9);
}

void expect_extra_hellos(const InterfaceSettings& settings, size_t at_once, Duration then_one_in) {
  Stage stage(1, quiet_link(settings));
  stage.run_for(30s);
  stage.forget();
  Seqno seqno;
  // A jump in its Hello seqno makes the peer new again.
  const auto hellos_after = [&](Duration duration) {
    for (const Time end = stage.mesh.now() + duration; stage.mesh.now() < end;) {
      stage.send(1, wire::Hello{false, seqno = seqno.plus(100), 4s});
      stage.run_for(20ms);
    }
    return stage.heard<wire::Hello>(1).size();
  };
  EXPECT_EQ(hellos_after(then_one_in - 40ms), at_once);
  EXPECT_EQ(hellos_after(80ms), at_once + 1);
}

TEST(Pacing, ExtraHellos) {
  expect_extra_hellos({}, 16, 1s);
  expect_extra_hellos(wireless(), 3, 8s);
}

// With no neighbour, nobody acknowledges.
void expect_update_packets(const InterfaceSettings& settings, size_t at_once, size_t in_200_ms) {
  Stage stage(1, settings);
  stage.run_for(20s);
  stage.forget();
  for (size_t number = 1; number < 15'000; ++number) {
    stage.mesh.originate(0, nth_prefix(number));
  }
  stage.mesh.run_until([&] { return !stage.packets.empty(); }, 1s, 100us);
  EXPECT_EQ(stage.packets.size(), at_once);
  stage.run_for(200ms);
  EXPECT_EQ(stage.packets.size(), at_once + in_200_ms);
  stage.run_for(2s);
  EXPECT_FALSE(stage.updates(1, nth_prefix(14'999)).empty());
}

TEST(Pacing, UpdatePackets) {
  expect_update_packets(quiet_link(), 16, 500 / 5);
  InterfaceSettings radio = quiet_link(wireless());
  expect_update_packets(radio, 8, 100 / 5);
  radio.update_interval = 501 * 5ms;  // for that many packets of 30 updates
  expect_update_packets(radio, 8, 200 / 5);
}

TEST(Pacing, SizeOfPackets) {
  for (const size_t mtu : {1500, 9000}) {
    Stage stage(1);
    stage.mesh.medium(0).mtu = mtu;
    stage.mesh.reconfigure(0);
    for (size_t number = 0; number < 1000; ++number) {
      stage.mesh.originate(0, nth_prefix(number));
    }
    stage.run_for(100ms);
    size_t largest = 0;
    for (const Capture& packet : stage.packets) {
      largest = std::max(largest, packet.bytes.size() + 48);  // with IPv6 and UDP
    }
    EXPECT_TRUE(largest > 1500 - 30 && largest <= 1500) << largest;
    EXPECT_FALSE(stage.updates(1, nth_prefix(999)).empty());
  }
}

TEST(Pacing, Requests) {
  Stage stage(2, quiet_link());
  befriend_all(stage);
  learn(stage, 0, 2000);
  stage.run_for(1s);
  arrive_in_bulk(stage, 2, 0, 2000, [](size_t each) { return nth_request(each, 2); });
  stage.run_for(1ms);
  EXPECT_EQ(stage.heard<wire::SeqnoRequest>(1).size(), 768);
  stage.run_for(100ms);
  EXPECT_EQ(stage.heard<wire::SeqnoRequest>(1).size(), 768 + 4800 / 10);
  stage.run_for(200ms);
  EXPECT_EQ(stage.heard<wire::SeqnoRequest>(1).size(), 2000);
}

class Challenges : public testing::Test {
 protected:
  // A good MAC with an index that the router does not know, and a challenge for it.
  void introduce(size_t sender) {
    Capture packet{0, sender, Mesh::address_of(sender), Mesh::address_of(0), {}};
    wire::Encoder encoder(1400, packet.source);
    encoder.add(wire::ChallengeRequest{bytes_of("a nonce")});
    PacketSealer().seal(encoder.body(), {packet.source, packet.destination, 6696}, keys_, entropy_,
                        packet.bytes);
    stage_.mesh.inject(0, packet);
  }
  // Challenges, and replies.
  std::pair<int, int> sent_after(Duration duration) {
    stage_.run_for(duration);
    std::pair<int, int> sent;
    for (const Capture& packet : stage_.packets) {
      wire::Body body;
      wire::decode(wire::split_frame(packet.bytes)->body(), packet.source, body);
      if (body.challenge) {
        ++sent.first;
      }
      sent.second += static_cast<int>(body.replies.size());
    }
    return sent;
  }

  KeyList keys_{mac_key(1)};
  Entropy entropy_{[](std::span<uint8_t> bytes) { std::ranges::fill(bytes, 1); }};
  Stage stage_{1, {.keys = keys_}};
};

TEST_F(Challenges, ForOneNeighbour) {
  introduce(1);
  EXPECT_EQ(sent_after(1ms), std::pair(1, 1));
  introduce(1);
  EXPECT_EQ(sent_after(298ms), std::pair(1, 1));
  EXPECT_EQ(sent_after(2ms), std::pair(2, 2));
}

TEST_F(Challenges, OnOneInterface) {
  for (size_t sender = 1; sender <= 200; ++sender) {
    introduce(sender);
  }
  EXPECT_EQ(sent_after(1ms).first, 64);
  EXPECT_EQ(sent_after(1s).first, 64 + 100);
  EXPECT_EQ(sent_after(1s).first, 200);
}

TEST_F(Challenges, ReorderingAfterOne) {
  const Time now = stage_.mesh.now();
  ReplayGuard guard;
  const wire::Body answer{.counter = {{1, {}}},
                          .replies = {{guard.make_challenge(entropy_, now).nonce}}};
  ASSERT_EQ(guard.check(answer, true, 5min, now), std::nullopt);
  ASSERT_EQ(guard.check({.counter = {{1000, {}}}}, true, 5min, now), std::nullopt);
  EXPECT_EQ(guard.check({.counter = {{1000 - 128, {}}}}, true, 5min, now), Refusal::replayed);
  EXPECT_EQ(guard.check({.counter = {{1000 - 127, {}}}}, true, 5min, now), std::nullopt);
}

TEST_F(Challenges, SizesOfIndexAndNonce) {
  for (const size_t excess : {0, 1}) {
    Bytes tlvs;
    Writer(tlvs).u8(wire::kPacketCounter).u8(4 + 32 + excess).u32(1).zeros(32 + excess);
    Writer(tlvs).u8(wire::kChallengeRequest).u8(192 + excess).zeros(192 + excess);
    wire::Body body;
    ASSERT_TRUE(wire::decode(tlvs, Mesh::address_of(1), body));
    EXPECT_EQ(body.counter.has_value(), excess == 0);
    EXPECT_EQ(body.challenge.has_value(), excess == 0);
  }
}

}  // namespace
}  // namespace shinar::sim
