// The headers around a user's packet: fragments (RFC 8200), AH (RFC 4302), SPAO, and the Segment
// Routing Header (RFC 8754).
#include <gtest/gtest.h>

#include "base/net/fragments.h"
#include "base/text.h"
#include "tests/sim/scripted_peer.h"
#include "tests/support/line_of_hops.h"
#include "tests/support/protected_ends.h"

namespace shinar::ioam {
namespace {

using sim::from_hex;

// Its payload counts up, so that each part of it is known.
Bytes with_extension_headers(uint8_t first, const std::string& headers, size_t size) {
  Bytes packet;
  net::write_ipv6_header(packet, {sim::Mesh::address_of(1), sim::Mesh::address_of(2), 64}, first,
                         size - net::kIpv6HeaderSize);
  Writer(packet).bytes(from_hex(headers));
  while (packet.size() < size) {
    packet.push_back(static_cast<uint8_t>(packet.size()));
  }
  return packet;
}

TEST(Ipv6Fragments, RepeatTheHeadersThatRoutersReadAndAddUpToThePacket) {
  struct Case {
    uint8_t first;
    std::string headers;
    std::string repeated;  // and the Fragment header's first word
  };
  for (const auto& [first, headers, repeated] : std::vector<Case>{
           {17, "", "11000001"},
           {net::kDestinationOptions, "1100010400000000", "3c000001"},
           {net::kHopByHop, "3c00050200000100 1100010400000000", "2c00050200000100 3c000001"},
           {net::kDestinationOptions, "2b00010400000000 1100fd0000000000",
            "2b00010400000000 2c00fd0000000000 11000001"}}) {
    const Bytes packet = with_extension_headers(first, headers, 1280);
    const net::Oversize oversize(packet, 1184, 1500, 7);
    ASSERT_EQ(oversize.fragments.size(), 2) << headers;
    const Bytes start = from_hex(repeated + "00000007");
    EXPECT_EQ(hex(ByteView(oversize.fragments[0]).subspan(40, start.size())), hex(start));
    Bytes joined;
    for (const Bytes& fragment : oversize.fragments) {
      const Packet parsed(fragment);
      EXPECT_LE(fragment.size(), 1184);
      ASSERT_EQ(std::pair(parsed.protocol, parsed.bytes.size()),
                std::pair(uint8_t{net::kFragmentHeader}, fragment.size()));
      EXPECT_EQ(Reader(parsed.payload.subspan(2)).u16(), joined.empty() ? 1 : joined.size());
      Writer(joined).bytes(parsed.payload.subspan(8));
    }
    EXPECT_EQ(hex(joined), hex(ByteView(packet).subspan(40 + start.size() - 8)));
  }
}

TEST(Ipv6Fragments, AFragmentKeepsItsIdentificationAndItsPlace) {
  const Bytes packet =
      with_extension_headers(net::kHopByHop, "2c00010400000000 1100080112345678", 1280);
  const auto fragments = net::Oversize(packet, 1184, 1500, 7).fragments;
  ASSERT_EQ(fragments.size(), 2);
  EXPECT_EQ(hex(ByteView(fragments[0]).subspan(48, 8)), "1100080112345678");
  EXPECT_EQ(hex(ByteView(fragments[1]).subspan(48, 8)), "11000c6912345678");
}

TEST(Ipv6Fragments, LargeTcpIsToldToShrinkWhateverItsHeaders) {
  const net::Oversize oversize(
      with_extension_headers(net::kDestinationOptions, "0600010400000000", 1500), 1404, 1500, 7);
  EXPECT_TRUE(oversize.fragments.empty());
  EXPECT_EQ(oversize.mtu, 1404);
}

TEST(Ipv6Fragments, HeadersDoNotTakeMoreThanHalfOfEach) {
  const auto count = [](const char* header) {
    return net::Oversize(with_extension_headers(net::kHopByHop, header, 1500), 1184, 1500, 7)
        .fragments.size();
  };
  EXPECT_EQ(count("1143"), 2);  // 592 bytes with the other two headers
  EXPECT_EQ(count("1144"), 0);
}

TEST(Fragments, NoOffsetWrapsAround) {
  const Bytes ipv6 = with_extension_headers(net::kFragmentHeader, "1100fff812345678", 1280);
  EXPECT_TRUE(net::Oversize(ipv6, 1184, 1500, 7).fragments.empty());
  Bytes ipv4 = from_hex("45000500 12341fff 40110000 0a000001 0a000002");
  ipv4.resize(1280);
  EXPECT_TRUE(net::fragments_of(ipv4, 1184).empty());
}

TEST(AhHeader, HasItsLayoutAndCountsFromOne) {
  Ends ends(true);
  ends.plan = {.method = trust::Method::none, .options = 0, .auth = AuthProtocol::ah};
  ends.run_for(10ms);
  for (uint32_t sequence = 1; sequence <= 3; ++sequence) {
    const Bytes bytes = ends.send();
    const Packet packet(bytes);
    EXPECT_EQ(bytes[6], net::kAuthenticationHeader);
    // 28 bytes with the ICV, so four of padding make a multiple of eight.
    EXPECT_EQ(hex(packet.ah.first(4)), "29060000");
    EXPECT_GE(Ah::parse(packet.ah)->spi, 256);
    EXPECT_EQ(Ah::parse(packet.ah)->sequence, sequence);
  }
}

TEST(AhHeader, AForgeryMovesNoWindowAndAnUnknownSpiOrAFragmentIsDropped) {
  Ends ends(true);
  ends.plan = {.method = trust::Method::none, .options = 0, .auth = AuthProtocol::ah};
  ends.run_for(10ms);
  const Bytes genuine = ends.send();
  Bytes far_ahead = genuine;
  far_ahead[48] = 0x10;
  EXPECT_EQ(ends.receive(far_ahead), protect::Refusal::forged);
  Bytes stranger = genuine;
  stranger[47] ^= 1;
  EXPECT_EQ(ends.receive(stranger), protect::Refusal::unknown_key);
  Bytes fragment = genuine;
  const Bytes header = from_hex("3300000100000007");
  fragment.insert(fragment.begin() + net::kIpv6HeaderSize, header.begin(), header.end());
  fragment[5] += 8;
  fragment[6] = net::kFragmentHeader;
  EXPECT_EQ(ends.receive(fragment), protect::Refusal::bare);
  EXPECT_EQ(ends.receive(genuine), std::nullopt);
}

TEST(AhHeader, TheKeyIsReplacedLongBeforeItsCounterCycles) {
  Ends ends(true);
  ends.plan.auth = AuthProtocol::ah;
  ends.run_for(10ms);
  const protect::Channel channel{sim::Mesh::id_of(0), sim::Mesh::id_of(2), AuthProtocol::ah};
  protect::Association& worn = *ends.outbound->find(channel, ends.path.now);
  const std::string secret = hex(worn.secret);
  worn.sequence = uint64_t{1} << 31;
  ends.run_for(6s);
  EXPECT_EQ(ends.receive(ends.send()), std::nullopt);
  EXPECT_EQ(ends.last.sequence, 1);
  EXPECT_NE(hex(ends.last.association->secret), secret);
}

TEST(SpaoOption, IsAlignedAndItsReservedBitsAreSentAsZeroAndIgnored) {
  Ends ends(false);
  ends.plan.auth = AuthProtocol::spao;
  ends.run_for(1100ms);
  Bytes bytes = ends.send();
  const Packet packet(bytes);
  const size_t start = packet.offset_of(packet.spao);
  EXPECT_EQ((start - 2) % 4, 2);
  EXPECT_EQ(hex(packet.spao.first(6)), "00011a2a0000");
  bytes[start + 1] |= 0x1c;
  bytes[start + 5] = 0xff;
  EXPECT_EQ(ends.receive(bytes), std::nullopt);
}

TEST(OuterHeader, HasAFlowLabelThatFollowsTheInnerFlow) {
  sim::TracePath path(2);
  policy::LineOfHops line;
  const auto labels = [&](const Bytes& inner) {
    Bytes traced;
    dataplane::Encapsulator(path.locator_tables[0], path.node)
        .encapsulate(traced, {inner, *net::parse_ip(inner), sim::Mesh::id_of(1)}, {}, {}, {});
    line.inner_packet = inner;
    return std::array{Reader(traced).u32() & 0xfffff, Reader(line.encapsulated(0)).u32() & 0xfffff};
  };
  const Bytes ipv6 = with_extension_headers(17, "", 48);
  const Bytes ipv4 = from_hex("4500001c 00004000 40110000 0a000001 0a000002 00000000 00000000");
  // The flow label, an address, and an address.
  for (auto [inner, place] : {std::pair(ipv6, 3), std::pair(ipv6, 39), std::pair(ipv4, 19)}) {
    const auto first = labels(inner);
    inner.back() ^= 1;
    EXPECT_EQ(labels(inner), first);
    inner[place] ^= 4;
    EXPECT_NE(labels(inner)[0], first[0]);
    EXPECT_NE(labels(inner)[1], first[1]);
  }
}

}  // namespace
}  // namespace shinar::ioam

namespace shinar::policy {
namespace {

TEST(SegmentHeader, FlagsTagAndPaddingAreSentAsZero) {
  LineOfHops line;
  const Bytes bytes = line.encapsulated(7);
  EXPECT_EQ(hex(ByteView(bytes).subspan(40, 8)), "290e040202000000");
  EXPECT_EQ(hex(ByteView(bytes).subspan(Routed::overhead(3) - 6, 6)), "040400000000");
}

TEST(SegmentHeader, PaddingAndUnknownTlvsArePassedOverButMustFit) {
  LineOfHops line;
  const auto outcome = [&](const char* before, const char* after) {
    constexpr size_t kOursAt = Routed::kSegmentsAt + 3 * size_t{16};
    Bytes bytes = line.encapsulated(7);
    Bytes tlvs = sim::from_hex(before);
    Writer(tlvs).bytes(ByteView(bytes).first(Routed::overhead(3) - 6).subspan(kOursAt));
    Writer(tlvs).bytes(sim::from_hex(after));
    copy_bytes(tlvs, &bytes[kOursAt]);
    return line.travel(bytes);
  };
  EXPECT_EQ(outcome("00", "0403ffffff"), Outcome::delivered);
  EXPECT_EQ(outcome("7c02abcd 0400", ""), Outcome::delivered);
  EXPECT_EQ(outcome("", "fd04abcdabcd"), Outcome::delivered);
  EXPECT_EQ(outcome("", "040500000000"), Outcome::malformed);
  EXPECT_EQ(outcome("", "040300000004"), Outcome::malformed);
  EXPECT_EQ(outcome("7c3e", "00000000"), Outcome::malformed);  // ours is inside another
}

TEST(SegmentHeader, OnlyAnAuthenticPacketIsAnswered) {
  LineOfHops line;
  Bytes bytes = line.encapsulated(9);
  bytes[8 + 13] ^= 3;  // from another router
  EXPECT_EQ(line.travel(bytes), Outcome::forged);
  EXPECT_TRUE(line.replies.empty());
  EXPECT_EQ(line.travel(line.encapsulated(9)), Outcome::unsupported_index);
  EXPECT_EQ(line.replies.size(), 1);
}

}  // namespace
}  // namespace shinar::policy
