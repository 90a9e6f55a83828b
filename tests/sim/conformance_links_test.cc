// What RFC 8966, 8967, 9467 and 9616 require between neighbours.
#include <gtest/gtest.h>

#include <set>

#include "babeld/protocol/wire/decoder.h"
#include "tests/sim/scripted_peer.h"

namespace shinar::sim {
namespace {

wire::Body body_of(const Capture& packet) {
  wire::Body body;
  EXPECT_TRUE(wire::decode(wire::split_frame(packet.bytes).value().body(), packet.source, body));
  return body;
}

template <class Message>
std::vector<Message> all_in(const Capture& packet) {
  std::vector<Message> result;
  for (const wire::Message& message : body_of(packet).messages) {
    if (const auto* wanted = std::get_if<Message>(&message)) {
      result.push_back(*wanted);
    }
  }
  return result;
}

size_t count_tlvs(ByteView tlvs, uint8_t type) {
  size_t count = 0;
  Reader reader(tlvs);
  while (const auto tlv = wire::next_tlv(reader)) {
    if (tlv->type == type) {
      ++count;
    }
  }
  return count;
}

// Hands router 0 a packet from one of several neighbours on its first link.
template <class... Messages>
void speak(Stage& stage, size_t peer, const Messages&... messages) {
  wire::Encoder encoder(1400, Mesh::address_of(peer));
  (encoder.add(messages), ...);
  Capture packet{0, peer, Mesh::address_of(peer), Mesh::address_of(0), {}};
  Writer(packet.bytes).u8(wire::kMagic).u8(wire::kVersion).u16(encoder.body().size());
  Writer(packet.bytes).bytes(encoder.body());
  stage.mesh.inject(0, packet);
}

void gather(Stage& stage, size_t peers, size_t with_timestamps_from = SIZE_MAX) {
  for (size_t peer = 1; peer <= peers; ++peer) {
    const auto stamp = peer >= with_timestamps_from ? std::optional<uint32_t>(7) : std::nullopt;
    speak(stage, peer, wire::Hello{false, {1}, 600s, stamp});
    speak(stage, peer, wire::Hello{false, {2}, 600s, stamp}, wire::Ihu{std::nullopt, {96}, 600s});
  }
}

TEST(LinkRules, EachKindOfHelloCountsUpAndGoesToItsAudience) {
  Stage stage(1, {.unicast = true, .timestamps = true});
  gather(stage, 2, 1);
  stage.run_for(60s);
  std::map<Address, Seqno> last;
  for (const Capture& packet : stage.packets) {
    for (const wire::Hello& hello : all_in<wire::Hello>(packet)) {
      EXPECT_NE(hello.unicast, packet.destination.is_v6_multicast());
      EXPECT_TRUE(hello.timestamp);
      const auto [entry, first] = last.emplace(packet.destination, hello.seqno);
      EXPECT_TRUE(first || std::exchange(entry->second, hello.seqno).plus(1) == hello.seqno);
    }
  }
  EXPECT_EQ(last.size(), 3);
}

TEST(LinkRules, HellosIhusAndUpdatesComeBeforeTheirPromiseEnds) {
  for (const auto& [hello, update] :
       {std::pair(4s, 16s), std::pair(4s, 1s), std::pair(4s, 50s), std::pair(300s, 600s)}) {
    Mesh mesh(2);
    mesh.connect({0, 1}, {.hello_interval = hello, .update_interval = update});
    std::map<size_t, Time> promised;  // by kind of message
    mesh.tap = [&](const Capture& packet) {
      for (const wire::Message& message : body_of(packet).messages) {
        std::visit(
            [&](const auto& each) {
              if constexpr (requires { each.interval; }) {
                const bool periodic = !std::holds_alternative<wire::AckRequest>(message) &&
                                      !std::holds_alternative<wire::Retraction>(message);
                if (packet.sender == 0 && periodic) {
                  Time& end = promised.emplace(message.index(), kNever).first->second;
                  EXPECT_LT(mesh.now(), end) << message.index();
                  end = mesh.now() + each.interval;
                }
              }
            },
            message);
      }
      return true;
    };
    mesh.start_all();
    mesh.run_for(hello * 40);
    EXPECT_EQ(promised.size(), 3);
    for (const auto& [kind, end] : promised) {
      EXPECT_LT(mesh.now(), end) << kind;
    }
  }
}

TEST(LinkRules, ANewOriginIsUrgentOnACrowdedLinkToo) {
  const RouteKey route = key("fd99::/64");
  Stage stage(2, wireless());
  gather(stage, 100);
  stage.befriend(2);
  stage.send(2, Stage::update(2, route, {1}, 0));
  stage.run_for(5s);
  for (size_t origin = 70; origin < 80; ++origin) {
    stage.forget();
    stage.send(2, Stage::update(2, route, {1}, 0, origin));
    stage.run_for(limits::kUrgentTimeout);
    ASSERT_FALSE(stage.updates(1, route).empty());
    EXPECT_EQ(stage.updates(1, route).back().router_id, Mesh::id_of(origin));
    stage.run_for(800ms);
    EXPECT_LE(stage.updates(1, route).size(), 5);
  }
}

TEST(LinkRules, ARadioLinkWithNoHellosOrNoIhuCostsInfinity) {
  Stage stage(1, wireless());
  stage.send(1, wire::Hello{false, {1}, 1s});
  const Neighbour& neighbour = *stage.mesh.neighbour(0, 0, 1);
  EXPECT_EQ(neighbour.cost, kInfinity);
  stage.send(1, wire::Ihu{std::nullopt, {0}, 600s});
  EXPECT_TRUE(neighbour.cost > Metric{0} && neighbour.cost.finite());
  stage.run_for(11s);
  EXPECT_EQ(neighbour.cost, kInfinity);
}

TEST(TimestampRules, AnEchoIsTheLastHellosAndTravelsWithAHello) {
  // So many that the IHUs need a second packet, which one with no echo begins.
  constexpr size_t kPeers = 110;
  Stage stage(1, {.timestamps = true});
  const wire::TimestampEcho expected{7, wire_timestamp(stage.mesh.now())};
  gather(stage, kPeers, 101);
  stage.run_for(20s);
  std::set<Address> echoed;
  for (const Capture& packet : stage.packets) {
    for (const wire::Ihu& ihu : all_in<wire::Ihu>(packet)) {
      if (ihu.echo) {
        EXPECT_EQ(ihu.echo, expected);
        ASSERT_EQ(all_in<wire::Hello>(packet).size(), 1);
        echoed.insert(ihu.address.value());
      }
    }
  }
  EXPECT_EQ(echoed.size(), 10);
}

TEST(TimestampRules, ASampleNeedsBothTimestampsInOnePacket) {
  Stage stage(1, {.timestamps = true});
  const wire::Hello hello{false, {1}, 4s, 5000};
  const wire::Ihu ihu{
      std::nullopt, {96}, 12s, wire::TimestampEcho{wire_timestamp(stage.mesh.now() - 30ms), 0}};
  stage.send(1, hello);
  stage.send(1, ihu);
  stage.send(1, hello);
  const RttEstimator& estimator = stage.mesh.neighbour(0, 0, 1)->rtt;
  EXPECT_EQ(estimator.rtt(stage.mesh.now()), std::nullopt);
  stage.send(1, hello, ihu);
  EXPECT_EQ(estimator.rtt(stage.mesh.now()), 25ms);
}

TEST(TimestampRules, AWaitLongerThanTheRoundTripGivesNoSampleUnlessDriftExplainsIt) {
  const Time now(1000s);
  const wire::TimestampEcho echo{wire_timestamp(now - 4s), 0};
  RttEstimator estimator;
  estimator.receive(60'000'000, echo, 42, now);
  EXPECT_EQ(estimator.rtt(now), std::nullopt);
  estimator.receive(4'000'400, echo, 42, now);
  EXPECT_EQ(estimator.rtt(now), 0s);
}

// Router 0 has two keys. The peer signs with the second, under an index of one byte.
class MacRules : public testing::Test {
 protected:
  Capture sealed(const std::string& tlvs, uint32_t counter, bool multicast = false) const {
    const Bytes body = from_hex(fmt::format("{} 1105 {:08x} {:02x}", tlvs, counter, index_));
    Capture packet{
        0, 1, Mesh::address_of(1), multicast ? RouterSettings().group : Mesh::address_of(0), {}};
    Writer(packet.bytes).u8(wire::kMagic).u8(wire::kVersion).u16(body.size()).bytes(body);
    const Bytes port = from_hex("1a28");
    MacKey::TagBuffer buffer;
    const ByteView tag = mac_key(2)->compute(
        {packet.source.bytes(), port, packet.destination.bytes(), port, packet.bytes}, buffer);
    Writer(packet.bytes).u8(wire::kMac).u8(32).zeros(32).u8(wire::kMac).u8(32).bytes(tag);
    return packet;
  }
  // Whether the router acts on the packet, which holds an Acknowledgment Request.
  bool accepts(const Capture& packet) {
    stage_.forget();
    stage_.mesh.inject(0, packet);
    stage_.run_for(10ms);
    return !stage_.heard<wire::Ack>(1).empty();
  }
  bool accepts(uint32_t counter, bool multicast, const std::string& tlvs = "") {
    return accepts(sealed("0206 0000 0001 0064" + tlvs, counter, multicast));
  }
  // The reply to the challenge that a packet with an unknown index must bring at once.
  std::string provoke() {
    stage_.run_for(1s);
    EXPECT_FALSE(accepts(0, true));
    const Capture& packet = stage_.packets.at(0);
    EXPECT_EQ(packet.destination, Mesh::address_of(1));
    const ByteView nonce = body_of(packet).challenge.value().nonce;
    EXPECT_LE(nonce.size(), 192);
    std::string reply = fmt::format("13{:02x}", nonce.size());
    for (const uint8_t byte : nonce) {
      reply += fmt::format("{:02x}", byte);
    }
    return reply;
  }

  Stage stage_{1, {.keys = {mac_key(1, MacAlgorithm::blake2s128), mac_key(2)}}};
  unsigned index_ = 1;
};

TEST_F(MacRules, EveryPacketHasOneRisingCounterAndAMacForEachKey) {
  stage_.run_for(30s);
  ASSERT_GT(stage_.packets.size(), 5);
  std::optional<uint32_t> last;
  for (const Capture& packet : stage_.packets) {
    const wire::Frame frame = wire::split_frame(packet.bytes).value();
    EXPECT_EQ(count_tlvs(frame.body(), wire::kPacketCounter), 1);
    EXPECT_EQ(count_tlvs(frame.trailer, wire::kMac), 2);
    for (const auto& each : stage_.mesh.host(0).links[0].keys) {
      EXPECT_EQ(check_mac(frame, {packet.source, packet.destination, 6696}, {each}), std::nullopt);
    }
    const wire::PacketCounter counter = body_of(packet).counter.value();
    EXPECT_LE(counter.index.size(), 32);
    EXPECT_LT(std::exchange(last, counter.counter), counter.counter);
  }
}

TEST_F(MacRules, AMacInTheBodyIsNoMac) {
  Capture packet = sealed("", 1);
  packet.bytes[3] = static_cast<uint8_t>(packet.bytes.size() - wire::kHeaderSize);
  stage_.mesh.inject(0, packet);
  EXPECT_EQ(stage_.mesh.interface(0, 0).refusals[Refusal::no_mac], 1);
}

TEST_F(MacRules, OnlyTheAnswerToTheLastChallengeOpensTheLink) {
  EXPECT_FALSE(accepts(1, false, "1310" + std::string(32, '0')));
  const std::string earlier = provoke();
  const std::string latest = provoke();
  EXPECT_FALSE(accepts(2, false, earlier));
  EXPECT_TRUE(accepts(3, false, latest));
  EXPECT_TRUE(accepts(4, true));
}

TEST_F(MacRules, AChallengeIsAnsweredAtOnceByUnicastWithItsNonce) {
  for (const size_t size : {0, 192}) {
    stage_.run_for(1s);
    accepts(1, false, fmt::format("12{:02x}{}", size, std::string(size * 2, 'a')));
    const Capture& packet = stage_.packets.at(0);
    EXPECT_EQ(packet.destination, Mesh::address_of(1));
    EXPECT_TRUE(std::ranges::equal(body_of(packet).replies.at(0).nonce, Bytes(size, 0xaa)));
  }
}

TEST_F(MacRules, AnAnswerUnderANewIndexResetsBothWindows) {
  ASSERT_TRUE(accepts(5000, false, provoke()));
  index_ = 2;
  ASSERT_TRUE(accepts(300, false, provoke()));
  for (const bool multicast : {false, true}) {
    for (uint32_t counter = 300 - 128; counter <= 300; ++counter) {
      EXPECT_FALSE(accepts(counter, multicast)) << counter;
    }
    EXPECT_TRUE(accepts(302, multicast));
    EXPECT_TRUE(accepts(301, multicast));
  }
}

}  // namespace
}  // namespace shinar::sim
