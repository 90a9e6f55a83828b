// Reports and messages on the wire.
#include "base/text.h"
#include "crypto/aes_gcm.h"
#include "tests/mesh/support.h"

namespace shinar::sim {
namespace {

mesh::Report sample_report() {
  mesh::Link link = link_to(0, 1);
  link.kind = mesh::LinkKind::wireless;
  link.since = Time(5s);
  link.received_percent = 94;
  link.cost = {300};
  link.round_trip = 1500us;
  return {Mesh::id_of(0),
          0x0102030405060708,
          mesh::Coordinates{-1, 2},
          {link},
          {{0, mesh::LinkStatus::silent, Time(4s)}}};
}

// Test case 2 of "The Galois/Counter Mode of Operation", by McGrew and Viega.
TEST(AesGcm, MatchesTheSpecification) {
  const Bytes sealed = aes_gcm::seal({}, {}, {}, Bytes(16));
  EXPECT_EQ(hex(sealed), "0388dace60b6a392f328c2b971b2fe78ab6e47d42cec13bdf53a67b21257bddf");
  EXPECT_EQ(aes_gcm::open({}, {}, {}, sealed), Bytes(16));
  EXPECT_FALSE(aes_gcm::open({}, {}, Bytes(1), sealed));
}

TEST(ReportFormat, IsAsDocumented) {
  EXPECT_EQ(hex(encode(sample_report())),
            "0101"
            "0200000000010000"
            "0102030405060708"
            "ffffffff00000002"
            "00010001"
            "0465746830"
            "fe800000000000000000000000000001"
            "fe800000000000000000000000000002"
            "030200000000010001"
            "0100"
            "0000000000001388"
            "5eff012c000005dc"
            "0000020000000000000fa0");
  EXPECT_EQ(mesh::decode_report(encode(sample_report())), sample_report());
}

TEST(ReportFormat, NoPartOfAReportIsOne) {
  const Bytes whole = encode(sample_report());
  for (size_t size = 0; size < whole.size(); ++size) {
    EXPECT_FALSE(mesh::decode_report(ByteView(whole).first(size))) << size;
  }
}

TEST(ReportFormat, WhatIsOutOfRangeIsRefused) {
  using Report = mesh::Report;
  const std::vector<std::function<void(Report&)>> faults{
      [](Report& report) { report.links.resize(mesh::kMaxLinks + 1, report.links[0]); },
      [](Report& report) { report.events.resize(mesh::kMaxLinkEvents + 1); },
      [](Report& report) { report.events[0].link = 1; },
      [](Report& report) { report.events[0].time = Time::max(); },
      [](Report& report) { report.coordinates->latitude = mesh::Coordinates::kMaxLatitude + 1; },
      [](Report& report) { report.coordinates->longitude = INT32_MIN; },
      [](Report& report) { report.links[0].interface.assign(mesh::kMaxInterfaceName + 1, 'x'); },
      [](Report& report) { report.links[0].interface = "eth\x1b[2J"; },
      [](Report& report) { report.links[0].interface = ""; },
      [](Report& report) { report.links[0].address = *Address::parse("fd00::1"); },
      [](Report& report) { report.links[0].far_end.router = {}; },
      [](Report& report) { report.links[0].kind = mesh::LinkKind{3}; },
      [](Report& report) { report.links[0].received_percent = 101; }};
  for (size_t index = 0; index < faults.size(); ++index) {
    Report report = sample_report();
    faults[index](report);
    EXPECT_FALSE(mesh::decode_report(encode(report))) << index;
  }
}

TEST(ReportFormat, TheLargestFitsItsParts) {
  EXPECT_LE(sign(largest_report(0), Ed25519::generate()).size(),
            mesh::kMaxParts * mesh::kMaxPartSize);
}

class Sealing : public testing::Test {
 protected:
  Sealing() {
    connect_in_a_line(network_);
    settle(network_);
  }

  Bytes sealed() {
    Bytes body;
    network_.tap = [&](const MappedMesh::Datagram& datagram) {
      body = datagram.body;
      return false;
    };
    network_.channel_of(0).send(Mesh::id_of(1), message_, network_.routers.now());
    return body;
  }

  std::optional<mesh::Message> opened(ByteView body, size_t from = 0, size_t at = 1) {
    return network_.channel_of(at).open(Mesh::id_of(from), body);
  }

  MappedMesh network_{3};
  const mesh::Message message_{mesh::Message::Kind::part, 7, 8, 0, Time(1s), 0, 1, Bytes(20, 'z')};
};

TEST_F(Sealing, AMessageIsNotReadableOnTheWay) {
  const Bytes body = sealed();
  EXPECT_EQ(opened(body), message_);
  EXPECT_EQ(text_of(body).find("zzzz"), std::string_view::npos);
}

TEST_F(Sealing, NoBitCanBeChanged) {
  Bytes body = sealed();
  for (size_t bit = 0; bit < body.size() * 8; ++bit) {
    body[bit / 8] ^= 1 << bit % 8;
    EXPECT_FALSE(opened(body)) << bit;
    body[bit / 8] ^= 1 << bit % 8;
  }
}

TEST_F(Sealing, AMessageIsGoodOnlyBetweenItsTwoRouters) {
  const Bytes body = sealed();
  EXPECT_FALSE(opened(body, 2, 1));
  EXPECT_FALSE(opened(body, 0, 2));
  EXPECT_FALSE(opened(body, 1, 0));
}

TEST_F(Sealing, ARevokedRouterIsNotHeard) {
  network_.member(1).keyring.revoked.put(Mesh::id_of(0));
  EXPECT_FALSE(opened(sealed()));
}

TEST_F(Sealing, OneRoutersFetchOfKeysIsEnough) {
  network_.member(0).keyring.peers.edit(Mesh::id_of(1)).held.clear();
  EXPECT_EQ(opened(sealed()), message_);
}

}  // namespace
}  // namespace shinar::sim
