// Protected and steered packets, from the ingress to their delivery.
#include <gtest/gtest.h>

#include "base/marks.h"
#include "base/net/stub.h"
#include "base/text.h"
#include "policy/path_report.h"
#include "tests/packets/line.h"

namespace shinar::sim {
namespace {

using dataplane::Action;
using dataplane::Input;
using dataplane::Role;
using ioam::AuthProtocol;
using Purpose = dataplane::Transmission::Purpose;

enum class Treatment : uint8_t { ah, spao, steered };

// IPv6 with those extension headers before its UDP.
Bytes behind(uint8_t first, std::initializer_list<uint8_t> headers) {
  Bytes packet = datagram(false, 100);
  packet.insert(packet.begin() + net::kIpv6HeaderSize, headers);
  net::ipv6::kNextHeader.write(packet, first);
  net::ipv6::kPayloadLength.write(packet, packet.size() - net::kIpv6HeaderSize);
  return packet;
}

// A later fragment of something behind Destination Options.
Bytes unclassifiable() {
  return behind(net::kFragmentHeader, {net::kDestinationOptions, 0, 0, 8, 0, 0, 0, 1});
}

class Enforced : public testing::TestWithParam<std::tuple<Treatment, bool>> {
 protected:
  Enforced() {
    line_.protect(method() == Treatment::spao ? AuthProtocol::spao : AuthProtocol::ah);
    if (steered()) {
      line_.steer();
    }
    line_.require_protection();
  }

  static Treatment method() { return std::get<0>(GetParam()); }
  static bool steered() { return method() == Treatment::steered; }
  static bool ipv4() { return std::get<1>(GetParam()); }

  Line line_{{.identities = true, .policy = steered(), .mtu = 1500}};
  Bytes packet_ = datagram(ipv4(), 100);
};

INSTANTIATE_TEST_SUITE_P(Each, Enforced,
                         testing::Combine(testing::Values(Treatment::ah, Treatment::spao,
                                                          Treatment::steered),
                                          testing::Bool()));

TEST_P(Enforced, APacketArrivesCheckedByItsOwnInterface) {
  const Action action = line_.send(Role::ingress, packet_);
  EXPECT_EQ(action.kind, Action::Kind::send) << action.reason << line_.log;
  EXPECT_EQ(action.original, Action::Original::drop);
  ASSERT_EQ(line_.delivered_bytes(), std::vector<Bytes>{packet_}) << line_.log;
  EXPECT_EQ(line_.delivered[0].ifindex, 2);
  EXPECT_EQ(line_.delivered[0].mark, marks::kChecked);
  EXPECT_EQ(steered() ? line_.counters(0).steered : line_.counters(0).protected_sent, 1);
}

TEST_P(Enforced, TheFirstPacketOfAConnectionIsConsumed) {
  Input input = Line::from_lan(Role::ingress, packet_);
  input.needs_conntrack = true;
  EXPECT_EQ(line_.send({&input, 1}).front().original, Action::Original::consume);
}

TEST_P(Enforced, BulkTcpIsDeliveredInOnePiece) {
  const Bytes bulk = bulk_tcp(ipv4(), 20'500);
  line_.meddle = [](size_t router, Bytes&) { return router != 2; };
  line_.send(Role::ingress, bulk, 1000);
  const std::vector<Bytes> held = line_.encapsulated_on("2>3");
  std::vector<Input> batch;
  batch.reserve(held.size());
  for (const Bytes& each : held) {
    batch.push_back({steered() ? Role::segment : Role::egress, each, 2});
  }
  line_.send(batch, 2);
  EXPECT_EQ(line_.delivered_bytes(), segments_of(bulk, 1000));
  EXPECT_EQ(line_.deliveries, 1);
}

TEST_P(Enforced, TheSenderOfSegmentsThatAreTooBigIsToldOnce) {
  const Action action = line_.send(Role::ingress, bulk_tcp(ipv4(), 14'400), 1440);
  EXPECT_EQ(action.reason, "too_big");
  ASSERT_EQ(std::ranges::count(line_.wire, "back", &Line::Seen::where), 1);
  const size_t mtu = Reader(net::transport_of(line_.wire.back().bytes).header.subspan(4)).u32();
  const size_t headers = bulk_tcp(ipv4(), 0).size();
  line_.send(Role::ingress, bulk_tcp(ipv4(), 2 * (mtu - headers)), mtu - headers);
  EXPECT_EQ(line_.encapsulated_on("1>2").at(0).size(), 1500);
  EXPECT_EQ(line_.delivered.size(), 2);
}

TEST_P(Enforced, ALargeDatagramArrivesInFragments) {
  line_.send(Role::ingress, datagram(ipv4(), 3000));
  ASSERT_EQ(line_.delivered.size(), 3);
  for (const Line::Delivered& each : line_.delivered) {
    EXPECT_TRUE(net::transport_of(each.bytes).fragment);
    EXPECT_EQ(each.mark, marks::kChecked);
  }
}

TEST_P(Enforced, ACongestionMarkReachesOnlyAPacketThatCanTakeIt) {
  line_.meddle = [](size_t router, Bytes& bytes) {
    bytes[1] |= router == 2 ? 0x30 : 0;
    return true;
  };
  line_.send(Role::ingress, packet_);
  EXPECT_TRUE(line_.delivered.empty());
  EXPECT_EQ(line_.counters(2).refused[protect::Refusal::congested], 1);
  packet_[1] |= ipv4() ? 0x02 : 0x20;
  line_.send(Role::ingress, packet_);
  EXPECT_EQ(net::parse_ip(line_.delivered.at(0).bytes)->traffic_class, 0xbb);
}

TEST_P(Enforced, NothingIsAuthenticatedFromALinkThatIsNotKnownToBeLocal) {
  for (const uint32_t in : {2, 77}) {
    Input input = Line::from_lan(Role::ingress, packet_);
    input.in = in;
    EXPECT_EQ(line_.send({&input, 1}).front().reason, "from_the_mesh");
  }
}

TEST_P(Enforced, TheRulesOfTheEdgeHoldBeforeEncapsulation) {
  Bytes forged = datagram(false, 100);
  copy_bytes(Line::locator_of(1).bytes(), &forged[net::ipv6::kSource.offset]);
  for (const Bytes& packet :
       {behind(net::kHopByHop, {net::kUdp, 1, 1, 0, 0x31, 10, 0, 0, 0, 123, 8, 0, 128, 0, 0, 0}),
        behind(net::kRoutingHeader, {net::kUdp, 0, 4, 0, 0, 0, 0, 0}), unclassifiable(), forged}) {
    EXPECT_EQ(line_.send(Role::ingress, packet).reason, "edge") << hex(packet);
  }
}

TEST_P(Enforced, APacketThatCannotBeSentIsNotCountedAsSent) {
  line_.fail = [](size_t, const auto&) { return EPERM; };
  EXPECT_EQ(line_.send(Role::ingress, packet_).kind, Action::Kind::send);
  const dataplane::Counters& counters = line_.counters(0);
  EXPECT_EQ(counters.steered + counters.protected_sent, 0);
  EXPECT_EQ(steered() ? counters.unsteered[dataplane::Unsteered::send_failed]
                      : counters.unsent[dataplane::Unsent::send_failed],
            1);
  EXPECT_NE(line_.log.find("packet is lost: cannot send it"), std::string::npos) << line_.log;
}

TEST_P(Enforced, AReplayIsRefusedAfterTheEgressHasRestarted) {
  line_.now.since_1970 += 900ms;  // the ingress's clock is ahead
  line_.meddle = [&](size_t router, Bytes&) {
    line_.now.since_1970 -= router == 1 ? 900ms : 0ms;
    return true;
  };
  line_.send(Role::ingress, packet_);
  line_.meddle = [](size_t, Bytes&) { return true; };
  line_.restart(2);
  line_.run_for(200ms);
  line_.inject(2, 1, line_.encapsulated_on("2>3").at(0));
  EXPECT_EQ(line_.delivered.size(), 1);
}

TEST_P(Enforced, AReplayIsRefusedAfterTheClockHasBeenSetBack) {
  for (int count = 0; count < 3; ++count) {
    line_.send(Role::ingress, packet_);
    line_.run_for(3s);
  }
  line_.now.since_1970 -= 9s;
  line_.inject(2, 1, line_.encapsulated_on("2>3").at(0));
  EXPECT_EQ(line_.delivered.size(), 3);
}

TEST_P(Enforced, ASampleIsTracedOrElseCounted) {
  line_.trace({}, 2);
  const Bytes bulk = bulk_tcp(ipv4(), 10 * size_t{1200});
  line_.send(Role::ingress, bulk, 1200);
  for (int count = 0; count < 10; ++count) {
    line_.send(Role::ingress, packet_);
  }
  EXPECT_EQ(line_.delivered.size(), 20);
  EXPECT_EQ(line_.verdicts(ioam::Verdict::valid), steered() ? 0 : 10);
  EXPECT_EQ(line_.counters(0).companions, steered() ? 0 : 5);
  EXPECT_EQ(line_.counters(0).untraced[dataplane::SkipReason::steered], steered() ? 10 : 0);
}

TEST(LoggedAtTheEgress, AProtectedPacketThatHasGoneOnIsNotDeliveredAgain) {
  for (const AuthProtocol auth : {AuthProtocol::ah, AuthProtocol::spao}) {
    Line line({.identities = true});
    line.protect(auth);
    line.meddle = [](size_t router, Bytes&) { return router != 2; };
    line.send(Role::ingress, datagram(false, 100));
    const Bytes packet = line.encapsulated_on("2>3").at(0);
    Input input{.role = Role::egress, .bytes = packet, .in = 2, .segments_gone = 1};
    line.send({&input, 1}, 2);
    EXPECT_EQ(line.deliveries, 0);
    input.segments_gone = 0;
    line.send({&input, 1}, 2);
    EXPECT_EQ(line.deliveries, 1);
  }
}

TEST(Stub, KeepsTheHeadersThatLinuxComparesButNoAddressPortOrData) {
  const std::string addresses = std::string(63, '0') + "1";
  const std::string tcp = std::string(24, '0') + "5000000000000000";
  EXPECT_EQ(hex(net::stub_of(bulk_tcp(false, 100))), "6000000000140640" + addresses + tcp);
  EXPECT_EQ(hex(net::stub_of(behind(net::kDestinationOptions, {net::kUdp, 0, 1, 4, 0, 0, 0, 0}))),
            "6000000000103c40" + addresses + "1100010400000000" + std::string(16, '0'));
  EXPECT_EQ(hex(net::stub_of(bulk_tcp(true, 100))),
            "45b80028000740004006bb10000000007f000001" + tcp);
}

TEST(Selectors, WhatCannotBeClassifiedIsProtected) {
  Line line({});
  line.configure(0, [](dataplane::Settings& settings) {
    settings.protect = {{{.protocol = net::kTcp}},
                        {{.protocol = net::kUdp},
                         {.method = trust::Method::none, .options = 0, .auth = AuthProtocol::ah}}};
  });
  const Bytes packet = unclassifiable();
  Input input = Line::from_lan(Role::ingress, packet);
  input.in = dataplane::kLocalPacket;
  EXPECT_EQ(line.send({&input, 1}).front().kind, Action::Kind::send);
}

class Steered : public testing::Test {
 protected:
  std::string path() {
    std::optional<policy::PathName> last;
    std::vector<JsonObject> rows;
    describe_next_path(line_.plane(0).steering()->paths().states(), {}, last, rows,
                       line_.now.steady);
    return rows.at(0).text();
  }

  Line line_{{.identities = true, .policy = true}};
  Bytes packet_ = datagram(false, 100);
};

TEST_F(Steered, OnlyWhatIsDeliveredIsConfirmed) {
  line_.steer();
  line_.send(Role::ingress, packet_);
  line_.fail = [](size_t, const auto& out) {
    return out.envelope.purpose == Purpose::delivery ? ENETDOWN : 0;
  };
  line_.run_for(1ms);
  line_.send(Role::ingress, packet_);
  line_.run_for(50ms);
  EXPECT_NE(path().find(R"("sent":2,"confirmed":1)"), std::string::npos) << path();
  EXPECT_EQ(line_.counters(2).undelivered, 1);
}

TEST_F(Steered, WithNoPathTheSenderIsTold) {
  line_.steer("manufacturer(r) = 11");
  EXPECT_EQ(line_.send(Role::ingress, packet_).reason, "no_path");
  EXPECT_EQ(line_.wire.back().where, "back");
}

TEST_F(Steered, WithNoPathBestEffortPasses) {
  line_.steer("manufacturer(r) = 11", true);
  EXPECT_EQ(line_.send(Role::ingress, packet_).kind, Action::Kind::pass);
  EXPECT_EQ(line_.counters(0).unsteered[dataplane::Unsteered::best_effort], 1);
}

TEST_F(Steered, BestEffortWithNoPathIsStillProtected) {
  line_.steer("manufacturer(r) = 11", true);
  line_.protect(AuthProtocol::spao);
  line_.send(Role::ingress, packet_);
  EXPECT_EQ(line_.counters(2).accepted, 1);
}

// Whoever has taken the last router's place either drops the probes, or passes them on to it.
TEST_F(Steered, NoPacketTakesALinkWhoseFarEndHasNotProvenItsIdentity) {
  line_.steer();
  for (const bool passes_on : {false, true}) {
    line_.meddle = [&](size_t router, Bytes& bytes) {
      if (router == 2) {
        --bytes[net::ipv6::kHopLimit.offset];
      }
      return router != 2 || passes_on;
    };
    line_.restart(1);
    line_.run_for(1s);
    line_.send(Role::ingress, packet_);
    EXPECT_TRUE(line_.encapsulated_on("2>3").empty());
  }
  line_.meddle = [](size_t, Bytes&) { return true; };
  line_.run_for(2s);
  line_.send(Role::ingress, packet_);
  EXPECT_EQ(line_.delivered.size(), 1) << line_.log;
}

}  // namespace
}  // namespace shinar::sim
