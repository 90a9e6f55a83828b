// Sampled packets at the ingress, in transit and at the egress.
#include <gtest/gtest.h>

#include "base/json_rows.h"
#include "tests/packets/line.h"

namespace shinar::sim {
namespace {

using dataplane::Action;
using dataplane::Input;
using dataplane::Role;
using dataplane::SkipReason;
using ioam::Verdict;
using Purpose = dataplane::Transmission::Purpose;

class Traces : public testing::TestWithParam<bool> {
 protected:
  Traces() { line_.trace(); }

  void expect_companion(const Input& input) {
    EXPECT_EQ(line_.send({&input, 1}).front().kind, Action::Kind::pass);
    ASSERT_EQ(line_.delivered.size(), 1);
    EXPECT_TRUE(line_.delivered[0].bare);
    EXPECT_EQ(line_.counters(0).companions, 1);
    EXPECT_EQ(line_.verdicts(Verdict::valid), 1);
  }

  Line line_{{}};
  Bytes packet_ = datagram(GetParam(), 100);
};

INSTANTIATE_TEST_SUITE_P(Ipv4, Traces, testing::Bool());

TEST_P(Traces, APacketThatFitsCarriesItsTrace) {
  EXPECT_EQ(line_.send(Role::sample, packet_).kind, Action::Kind::send);
  EXPECT_EQ(line_.delivered_bytes(), std::vector<Bytes>{packet_});
  EXPECT_FALSE(line_.delivered[0].bare);
  EXPECT_EQ(line_.counters(0).traced, 1);
  EXPECT_EQ(line_.counters(1).signing[ioam::Signing::done], 2);  // and the proof of freshness
  EXPECT_EQ(line_.verdicts(Verdict::valid), 1);
}

TEST_P(Traces, AFullSizedPacketHasACompanionInItsClass) {
  const Bytes full = datagram(GetParam(), 1280);
  expect_companion(Line::from_lan(Role::sample, full));
  const net::IpHeader outer = *net::parse_ip(line_.encapsulated_on("1>2").at(0));
  EXPECT_EQ(outer.traffic_class, net::parse_ip(full)->traffic_class);
}

TEST_P(Traces, TheFirstPacketOfAConnectionHasACompanion) {
  Input input = Line::from_lan(Role::sample, packet_);
  input.needs_conntrack = true;
  expect_companion(input);
}

TEST_P(Traces, AProbeOfTracerouteHasACompanion) {
  (GetParam() ? net::ipv4::kTimeToLive : net::ipv6::kHopLimit).write(packet_, 3);
  expect_companion(Line::from_lan(Role::sample, packet_));
}

TEST_P(Traces, APacketThatHasGoneOnAlreadyIsNeverSentAgain) {
  Input input = Line::from_lan(Role::sample, packet_);
  input.segments_gone = 1;
  expect_companion(input);
}

TEST_P(Traces, TheStartOfALoggedPacketStandsForAllItsSegments) {
  const Bytes bulk = bulk_tcp(GetParam(), 4100);
  Input input = Line::from_lan(Role::sample, ByteView(bulk).first(128));
  input.segments_gone = 9;
  line_.send({&input, 1});
  EXPECT_EQ(line_.counters(0).companions, 9);
  EXPECT_EQ(line_.verdicts(Verdict::valid), 9);
}

TEST_P(Traces, EachSegmentOfBulkTcpCarriesItsTrace) {
  const Bytes bulk = bulk_tcp(GetParam(), 4100);
  EXPECT_EQ(line_.send(Role::sample, bulk, 500).kind, Action::Kind::send);
  EXPECT_EQ(line_.delivered_bytes(), segments_of(bulk, 500));
  EXPECT_EQ(line_.verdicts(Verdict::valid), 9);
  EXPECT_EQ(line_.counters(0).companions, 0);
}

TEST_P(Traces, BulkTcpWithNoRoomGoesOnInOnePieceBesideItsCompanions) {
  const Bytes bulk = bulk_tcp(GetParam(), 4100);
  EXPECT_EQ(line_.send(Role::sample, bulk, 1200).kind, Action::Kind::pass);
  EXPECT_EQ(line_.delivered_bytes(), segments_of(bulk, 1200));
  EXPECT_EQ(line_.verdicts(Verdict::valid), 4);
  EXPECT_EQ(line_.counters(0).companions, 4);
}

TEST_P(Traces, BulkTcpGoesOnAsItIsIfNoSegmentCanBeSent) {
  line_.fail = [](size_t, const auto&) { return EPERM; };
  const Bytes bulk = bulk_tcp(GetParam(), 4100);
  line_.send(Role::sample, bulk, 500);
  EXPECT_EQ(line_.delivered_bytes(), segments_of(bulk, 500));
  EXPECT_EQ(line_.counters(0).untraced[SkipReason::send_failed], 9);
}

TEST_P(Traces, BulkTcpFollowsItsSegmentsIfOneCannotBeSent) {
  line_.fail = [sent = 0](size_t, const auto&) mutable { return ++sent == 2 ? EPERM : 0; };
  EXPECT_EQ(line_.send(Role::sample, bulk_tcp(GetParam(), 4100), 500).kind, Action::Kind::pass);
}

TEST_P(Traces, BulkTcpIsNotRepeatedOntoALinkThatIsFull) {
  line_.fail = [sent = 0](size_t, const auto&) mutable { return ++sent == 2 ? ENOBUFS : 0; };
  line_.send(Role::sample, bulk_tcp(GetParam(), 4100), 500);
  EXPECT_EQ(line_.delivered.size(), 8);
}

TEST_P(Traces, ATraceThatWasLoggedAtTheEgressIsVerified) {
  line_.meddle = [](size_t router, Bytes&) { return router != 2; };
  line_.send(Role::sample, packet_);
  line_.meddle = [](auto&&...) { return true; };
  Bytes traced = line_.encapsulated_on("2>3").at(0);
  line_.write_entry(2, 1, traced);
  const Input input{.role = Role::egress, .bytes = traced, .in = 2, .segments_gone = 1};
  line_.send({&input, 1}, 2);
  line_.run_for(1s);
  EXPECT_EQ(line_.verdicts(Verdict::valid), 1);
  EXPECT_EQ(line_.deliveries, 0);
}

TEST_P(Traces, OneSegmentInNOfBulkTcpIsTraced) {
  constexpr uint32_t kOneIn = 100;
  line_.trace({}, kOneIn);
  const Bytes bulk = bulk_tcp(GetParam(), 40 * size_t{1200});
  Input input = Line::from_lan(Role::sample, bulk, 1200);
  input.bulk = true;
  dataplane::Sampler kernel;
  for (int count = 0; count < 130; ++count) {
    if (kernel.picks(dataplane::Sampler::bulk_one_in(kOneIn))) {
      EXPECT_EQ(line_.send({&input, 1}).front().kind, Action::Kind::pass);
    }
  }
  EXPECT_EQ(line_.verdicts(Verdict::valid), 130 * 40 / kOneIn);
}

TEST_P(Traces, APacketWhoseTraceCannotBeSentGoesOnAsItIs) {
  line_.fail = [](size_t, const auto&) { return EPERM; };
  line_.send(Role::sample, packet_);
  EXPECT_EQ(line_.delivered_bytes(), std::vector<Bytes>{packet_});
  EXPECT_EQ(line_.counters(0).untraced[SkipReason::send_failed], 1);
  EXPECT_EQ(line_.counters(0).traced, 0);
}

TEST_P(Traces, ATraceThatCannotBeSentSignedGoesOnUnsigned) {
  line_.fail = [](size_t, const auto& out) {
    return out.envelope.purpose == Purpose::signing ? EPERM : 0;
  };
  line_.send(Role::sample, packet_);
  EXPECT_EQ(line_.delivered_bytes(), std::vector<Bytes>{packet_});
  EXPECT_EQ(line_.verdicts(Verdict::unsigned_hop), 1);
  EXPECT_NE(line_.log.find("to3: a trace goes on unsigned"), std::string::npos) << line_.log;
}

TEST_P(Traces, EachCauseOfASkipHasItsOwnCounter) {
  const auto expect_skip = [&](const Input& input, SkipReason cause) {
    EXPECT_EQ(line_.send({&input, 1}).front().kind, Action::Kind::pass);
    EXPECT_EQ(line_.counters(0).untraced[cause], 1) << line_.counters(0).untraced.json().text();
  };
  Input input = Line::from_lan(Role::sample, packet_);
  expect_skip(Line::from_lan(Role::sample, ByteView(packet_).first(10)), SkipReason::malformed);
  input.takes_babel_route = false;
  expect_skip(input, SkipReason::no_route);
  input.takes_babel_route = true;
  line_.configure(0, [](auto& settings) { settings.trace[0].route.egress = Line::id_of(1); });
  expect_skip(input, SkipReason::not_selected);
  line_.trace();
  line_.meddle = [](size_t, Bytes&) { return false; };
  line_.change(0, [](auto& snapshot) { ++snapshot.locators.edit(Line::id_of(2)).revision; });
  expect_skip(input, SkipReason::unproven);
  line_.configure(0, [](auto& settings) {
    settings.fixed_keys = {};
    ++settings.keys_revision;
  });
  expect_skip(input, SkipReason::no_key);
  line_.change(0, [](auto& snapshot) { snapshot.locators.erase(Line::id_of(2)); });
  expect_skip(input, SkipReason::no_egress);
}

TEST(TraceHeaders, NoChangeToTheRoutingHeaderIsValid) {
  Line line({.identities = true});
  line.trace();
  for (size_t place = 2; place < ioam::kOneSegmentSize; ++place) {
    line.meddle = [&](size_t router, Bytes& bytes) {
      const ioam::Packet packet(bytes);
      if (router == 2 && !packet.routing.empty()) {
        bytes[packet.offset_of(packet.routing) + place] ^= 1;
      }
      return true;
    };
    line.send(Role::sample, datagram(false, 100));
  }
  EXPECT_EQ(line.verdicts(Verdict::valid), 0);
  EXPECT_EQ(line.verdicts(Verdict::forged), ioam::kOneSegmentSize - 2);
}

TEST(TraceStatistics, LossStaysWithItsPath) {
  Line line({});
  line.trace();
  const auto send = [&](int count, bool lossy) {
    line.meddle = [lossy, seen = 0](size_t router, Bytes& bytes) mutable {
      if (router == 1 && lossy) {
        net::ipv6::kHopLimit.write(bytes, 60);  // by way of routers that write nothing
        return ++seen % 2 == 1;
      }
      return true;
    };
    for (; count > 0; --count) {
      line.send(Role::sample, datagram(false, 100));
    }
  };
  send(40, true);
  send(10, false);
  std::vector<JsonObject> rows;
  for (const JsonRows more = line.plane(2).traces().paths().rows(line.now.steady); more(rows);) {
  }
  ASSERT_EQ(rows.size(), 2);
  EXPECT_NE(rows[0].text().find(R"("packets":10,"idle":0,"lost":0,)"), std::string::npos)
      << rows[0].text();
  EXPECT_NE(rows[1].text().find(R"("packets":20,"idle":0,"lost":20,)"), std::string::npos)
      << rows[1].text();
}

TEST(Sampling, NoRhythmStaysInStepWithIt) {
  for (const uint32_t one_in : {2, 3, 10, 16, 100}) {
    for (const uint32_t rhythm : {2, 3, 4, 5, 10}) {
      constexpr uint32_t kExpected = 4 * dataplane::Sampler::kRuns;
      dataplane::Sampler sampler;
      std::vector<uint32_t> picked(rhythm);
      for (uint32_t packet = 0; packet < kExpected * one_in * rhythm; ++packet) {
        if (sampler.picks(one_in)) {
          ++picked[packet % rhythm];
        }
      }
      for (const uint32_t count : picked) {
        EXPECT_NEAR(count, kExpected, 0.3 * kExpected) << one_in << " " << rhythm;
      }
    }
  }
}

TEST(Edge, OnlyOptionsThatAreNotIoamCrossIt) {
  Line line({});
  line.trace();
  line.send(Role::sample, datagram(false, 100));
  Bytes packet = line.encapsulated_on("1>2").at(0);
  EXPECT_EQ(line.send(Role::edge, packet).reason, "edge");
  const ioam::Packet parsed(packet);
  for (const ioam::Option& option : parsed.options()) {
    packet[parsed.offset_of(option.data) - 4] = 0x1f;
  }
  EXPECT_EQ(line.send(Role::edge, packet).kind, Action::Kind::pass);
  EXPECT_EQ(line.counters(0).refused_at_the_edge, 1);
}

}  // namespace
}  // namespace shinar::sim
