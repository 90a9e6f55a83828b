#include <gtest/gtest.h>

#include "babeld/protocol/wire/decoder.h"
#include "tests/sim/scripted_peer.h"

namespace shinar::wire {
namespace {

using sim::from_hex;
using sim::key;

const Address kSender = sim::Mesh::address_of(1);
const std::string kId = "060a 0000 0102030405060708 ";

std::vector<Message> decoded(const std::string& hex) {
  Body body;
  EXPECT_TRUE(decode(from_hex(hex), kSender, body)) << hex;
  return body.messages;
}

Update only_update(const std::string& hex) {
  const auto messages = decoded(hex);
  EXPECT_EQ(messages.size(), 1) << hex;
  return std::get<Update>(messages.at(0));
}

TEST(Decoder, ReadsAnUpdateWithItsImpliedState) {
  EXPECT_EQ(
      only_update(kId + "00 01020000 080e 0200 2000 0640 ffff 0060 20010db8"),
      (Update{key("2001:db8::/32"), {{1, 2, 3, 4, 5, 6, 7, 8}}, {65535}, {96}, 16s, kSender}));
}

TEST(Decoder, AnIgnoredUpdateStillSetsPrefixAndRouterId) {
  const Update update = only_update(
      "081c 02c0 8000 0640 0001 0000 20010db8000000001112131415161718 f000"
      "080b 0200 2404 0640 0001 0000 ff");
  EXPECT_EQ(update.key, key("2001:db8:f000::/36"));
  EXPECT_EQ(update.router_id.text(), "11:12:13:14:15:16:17:18");
}

TEST(Decoder, Ipv4NeedsItsOwnNextHopAndV4ViaV6DoesNot) {
  EXPECT_TRUE(decoded(kId + "080b 0100 0800 0640 0001 0000 0a").empty());
  EXPECT_EQ(
      only_update(kId + "0706 0100 c0000201 080b 0100 0800 0640 0001 0000 0a").next_hop.text(),
      "192.0.2.1");
  const Update via_v6 = only_update(kId + "0706 0100 c0000201 080b 0400 0800 0640 0001 0000 0a");
  EXPECT_EQ(via_v6.key, key("10.0.0.0/8"));
  EXPECT_EQ(via_v6.next_hop, kSender);
}

TEST(Decoder, ARetractionNeedsNoRouterIdOrNextHop) {
  EXPECT_EQ(std::get<Retraction>(decoded("080b 0100 0800 0640 0001 ffff 0a").at(0)).key,
            key("10.0.0.0/8"));
}

TEST(Decoder, IgnoresWhatTheRfcsSayToIgnore) {
  for (const std::string& hex : {
           std::string("080b 0200 0800 0640 0001 0000 20"),  // no router-id
           "060a 0000 ffffffffffffffff " + std::string("080a 0200 0000 0640 0001 0000"),
           kId + "080b 0200 1001 0640 0001 0000 20",  // no default prefix
           kId + "080b 0180 0800 0640 0001 0000 0a 080b 0400 1001 0640 0001 0000 01",  // AE 4's own
           kId + "080b 0900 0800 0640 0001 0000 20",                                   // unknown AE
           kId + "080a 0000 0000 0640 0001 0000",             // finite wildcard
           kId + "080a 0000 0100 0640 0001 ffff",             // wildcard with a length
           kId + "080b 0200 0800 0000 0001 0000 20",          // no interval
           kId + "080f 0400 2100 0640 0001 0000 0a00000000",  // longer than IPv4
           kId + "0817 0200 6800 0640 0001 0000 00000000000000000000ffff0a",  // mapped IPv4
           kId + "080e 0000 0000 0640 0001 ffff 80020820",           // wildcard with a source
           kId + "0812 0200 0000 0640 0001 0000 80020820 80020820",  // two sources
           kId + "080d 0200 0000 0640 0001 0000 800100",             // empty source
           kId + "080e 0200 0000 0640 0001 0000 80021020",           // short source
           std::string("0408 0000 0001 0190 8100"),                  // mandatory sub-TLV
           std::string("050a 0400 0060 04b0 0a000001"),              // IHU in AE 4
           std::string("0206 0000 0001 0000"),                       // ack within no time
           std::string("0902 0008"),                                 // wildcard with a length
           std::string("0a0e 0200 0001 0000 0102030405060708"),      // no hops
           std::string("0a0e 0000 0001 0200 0102030405060708"),      // wildcard seqno request
           std::string("7f03 010203 1002 abcd"),                     // unknown; MAC in the body
       }) {
    EXPECT_TRUE(decoded(hex).empty()) << hex;
  }
}

TEST(Decoder, SkipsOptionalSubTlvsAndOddTimestamps) {
  EXPECT_EQ(std::get<Hello>(decoded("040e 7fff 0001 0190 00 7001aa 0302aabb").at(0)),
            (Hello{false, {1}, 4s, std::nullopt}));
  EXPECT_EQ(std::get<Hello>(decoded("040d 8000 0001 0000 0305 00000007ff").at(0)),
            (Hello{true, {1}, 0s, 7}));
}

TEST(Decoder, RefusesAPacketWithAnyTlvCutShort) {
  Body body;
  for (const char* hex : {"04", "0406 0000 0001", "0404 0000 0001",
                          "080b 0200 2000 0640 0001 ffff 20", "0606 0000 01020304", "1102 0000"}) {
    EXPECT_FALSE(decode(from_hex(std::string("0302 0001") + hex), kSender, body)) << hex;
  }
  for (const char* hex : {"", "2a02", "2b020000", "2a030000", "2a020001"}) {
    EXPECT_FALSE(split_frame(from_hex(hex))) << hex;
  }
}

TEST(Encoder, CompressesPrefixesAndRouterIds) {
  Encoder encoder(1400, kSender);
  const RouterId id{{1, 2, 3, 4, 5, 6, 7, 8}};
  encoder.add(Update{key("2001:db8::102:304:506:708"), id, {1}, {0}, 16s, kSender});
  encoder.add(Update{key("2001:db8:1::/48"), id, {1}, {0}, 16s, kSender});
  EXPECT_TRUE(std::ranges::equal(
      encoder.body(), from_hex("081a 02c0 8000 0640 0001 0000 20010db8000000000102030405060708"
                               "080b 0280 3005 0640 0001 0000 01")));
}

Message random_message(std::mt19937& random) {
  const auto number = [&](uint32_t bound) { return static_cast<uint16_t>(random() % bound); };
  const Family family = number(2) == 0 ? Family::ipv4 : Family::ipv6;
  const auto prefix = [&] {
    Bytes bytes(16);
    std::ranges::generate(bytes, [&] { return 0x20 + (number(6) == 0 ? number(200) : 0); });
    return Prefix(Address(family, bytes), number(address_bits(family) + 1));
  };
  const RouteKey route = number(4) == 0 ? RouteKey{prefix(), prefix()} : RouteKey{prefix()};
  const RouterId id = sim::Mesh::id_of(number(3));
  const Duration interval = Centiseconds(1 + number(65534));
  const Address via = family == Family::ipv4 && number(2) == 0 ? *Address::parse("192.0.2.1")
                                                               : sim::Mesh::address_of(number(2));
  switch (number(9)) {
    case 0:
      return Hello{number(2) == 0, {number(65536)}, interval, random()};
    case 1:
      return Ihu{via, {number(65536)}, interval, TimestampEcho{number(99), number(99)}};
    case 2:
      return Retraction{route, {number(65536)}, interval};
    case 3:
      return RouteRequest{route};
    case 4:
      return SeqnoRequest{route, id, {number(65536)}, 64};
    case 5:
      return Ack{number(65536)};
    default:
      return Update{route, id, {number(65536)}, {number(65535)}, interval, via};
  }
}

TEST(Encoder, WhatFitsDecodesToTheSameAtEveryFillLevel) {
  std::mt19937 random(3);
  for (size_t capacity = 40; capacity <= 1232; ++capacity) {
    Encoder encoder(capacity, kSender);
    std::vector<Message> written;
    for (int refusals = 0; refusals < 5;) {
      const Message message = random_message(random);
      if (std::visit([&](const auto& each) { return encoder.add(each); }, message)) {
        written.push_back(message);
      } else {
        ++refusals;
      }
    }
    ASSERT_TRUE(encoder.add(std::get<AckRequest>(written.emplace_back(AckRequest{7, 1s}))));
    ASSERT_LE(encoder.body().size(), capacity);
    Body body;
    ASSERT_TRUE(decode(encoder.body(), kSender, body));
    ASSERT_TRUE(body.messages == written) << capacity;
  }
}

TEST(Reception, MutatedPacketsLeaveAWorkingRouter) {
  std::mt19937 random(4);
  sim::Stage stage(2);
  stage.befriend(2);
  for (int round = 0; round < 4000; ++round) {
    Encoder encoder(300, kSender);
    while (
        std::visit([&](const auto& each) { return encoder.add(each); }, random_message(random))) {
    }
    Bytes body(encoder.body().begin(), encoder.body().end());
    body[random() % body.size()] = static_cast<uint8_t>(random());
    stage.send_body(1, body);
    stage.run_for(1ms);
  }
  stage.send(2, sim::Stage::update(2, key("fd99::/64"), {1}, 0));
  EXPECT_EQ(stage.via(key("fd99::/64")), 2);
  EXPECT_EQ(stage.mesh.fault(), "");
}

}  // namespace
}  // namespace shinar::wire
