#include <gtest/gtest.h>

#include "base/net/fragments.h"
#include "base/net/icmp.h"
#include "base/text.h"
#include "protect/ah.h"
#include "tests/sim/scripted_peer.h"
#include "tests/support/protected_ends.h"

namespace shinar::ioam {
namespace {

using sim::from_hex;
using sim::Mesh;

struct Setting {
  AuthProtocol auth;
  bool fixed_key = false;
  SpaoAlgorithm algorithm = SpaoAlgorithm::aes_cmac;
  dataplane::KeyChoice choice;
};

class EachAuthProtocol : public testing::TestWithParam<Setting> {
 protected:
  EachAuthProtocol() {
    ends.plan.auth = GetParam().auth;
    ends.plan.algorithm = GetParam().algorithm;
    ends.choice = GetParam().choice;
    ends.run_for(1100ms);
  }

  Ends ends{GetParam().fixed_key};
};

INSTANTIATE_TEST_SUITE_P(
    , EachAuthProtocol,
    testing::Values(Setting{AuthProtocol::ah}, Setting{AuthProtocol::ah, true},
                    Setting{AuthProtocol::spao}, Setting{AuthProtocol::spao, true},
                    Setting{AuthProtocol::spao, true, SpaoAlgorithm::sha1_aes_cbc},
                    Setting{AuthProtocol::spao, false, SpaoAlgorithm::sha1_aes_cbc, {true, true}},
                    Setting{AuthProtocol::spao, false, {}, {true, false}},
                    Setting{AuthProtocol::spao, false, {}, {false, false}}));

TEST_P(EachAuthProtocol, ThePacketAndItsImmutableOptionsCannotChange) {
  const Bytes sample = ends.send();
  const Packet packet(sample);
  ASSERT_EQ(sample.size(), 44 + ends.plan.overhead({}, false));
  for (const ByteView part :
       {packet.bytes.subspan(8, 32), packet.options()[0].data, packet.options()[1].data,
        packet.payload, packet.ah.empty() ? packet.spao.subspan(6) : packet.ah.subspan(4)}) {
    for (size_t byte = packet.offset_of(part); byte < packet.offset_of(part) + part.size();
         ++byte) {
      Bytes changed = ends.send();
      changed[byte] ^= static_cast<uint8_t>(1 << byte % 8);
      ASSERT_TRUE(ends.receive(changed)) << byte;
    }
  }
  Bytes marked = sample;
  marked[1] |= 0x30;
  --marked[7];
  EXPECT_EQ(ends.receive(marked), std::nullopt);
  EXPECT_EQ(ends.receive(marked), protect::Refusal::replayed);
}

TEST_P(EachAuthProtocol, ASignedTraceMayGrowOnTheSamePacket) {
  for (const trust::Method method :
       {trust::Method::chained_mac, trust::Method::gmac, trust::Method::hop_mac}) {
    ends.plan.method = method;
    ends.plan.options |= dataplane::kWithTrace;
    const Bytes packet = ends.path.carry(ends.send());
    EXPECT_EQ(ends.receive(packet), std::nullopt);
    EXPECT_EQ(ends.path.deliver(packet), Verdict::valid);
    EXPECT_EQ(parse_trace(ends.path.last.trace())->count, 3);
  }
}

TEST_P(EachAuthProtocol, ReorderingIsFineAndNoReplayIsHoweverOld) {
  std::vector<Bytes> packets(5000);
  std::ranges::generate(packets, [&] { return ends.send(); });
  std::reverse(packets.begin(), packets.begin() + 4000);
  for (const Bytes& packet : packets) {
    ASSERT_EQ(ends.receive(packet), std::nullopt);
  }
  for (const Bytes& packet : packets) {
    ASSERT_EQ(ends.receive(packet), protect::Refusal::replayed);
  }
}

TEST_P(EachAuthProtocol, NothingThatWasHeardBeforeARestartHelpsAReplay) {
  std::vector<Bytes> taken;
  for (const bool sender : {false, true, false, true}) {
    ASSERT_EQ(ends.receive(taken.emplace_back(ends.send(900ms))), std::nullopt);
    sender ? ends.restart_sender() : ends.restart_receiver();
    for (int round = 0; round < 12; ++round) {
      std::ranges::for_each(std::vector(ends.heard),
                            [&](const Bytes& each) { ends.hand_over(each); });
      for (const Bytes& packet : taken) {
        ASSERT_TRUE(ends.receive(packet));
      }
      const size_t known = std::min<size_t>(ends.heard.size(), 60);
      ends.run_for(100ms);
      ends.heard.resize(std::min(ends.heard.size(), known + 4));
    }
  }
  EXPECT_EQ(ends.receive(ends.send()), std::nullopt);
}

TEST_P(EachAuthProtocol, RekeyingLosesNothingThoughItsMessagesAreLost) {
  std::mt19937 random(1);
  ends.loses = [&] { return random() % 3 == 0; };
  std::set<std::string> keys;
  Bytes on_its_way = ends.send();
  for (int step = 0; step < 1500; ++step) {
    if (GetParam().fixed_key && step % 500 == 10) {
      ends.set_key(step == 10 ? 0 : 2, static_cast<uint8_t>(2 + step / 500));
    } else if (GetParam().fixed_key && step % 500 == 200) {
      ends.set_key(step == 200 ? 2 : 0, static_cast<uint8_t>(2 + step / 500));
    }
    ends.run_for(100ms);
    const Bytes packet = std::exchange(on_its_way, ends.send());
    ASSERT_EQ(ends.receive(packet), std::nullopt) << step;
    keys.insert(ends.last.association != nullptr
                    ? hex(ends.last.association->secret)
                    : std::to_string(ends.last.sent / 100'000'000'000));
  }
  EXPECT_GE(keys.size(), GetParam().fixed_key ? 4 : 2);
}

TEST_P(EachAuthProtocol, ARevokedRouterIsRefusedAtOnce) {
  ends.path.keyrings[2].revoked = {Mesh::id_of(0)};
  ends.path.keyrings[2].note_change();
  const Bytes packet = ends.send();
  ends.run_for(10ms);
  EXPECT_EQ(ends.receive(packet), protect::Refusal::unknown_key);
}

TEST(Association, AWrongKeyGetsNone) {
  Ends ends(true);
  ends.plan.auth = AuthProtocol::ah;
  ends.set_key(0, 2);
  ends.run_for(20s);
  EXPECT_TRUE(ends.send().empty());
  EXPECT_EQ(ends.unsent, dataplane::Unsent::no_key);
}

TEST(Ah, SequenceNumbersGoOnPastThirtyTwoBits) {
  Ends ends(true);
  ends.plan.auth = AuthProtocol::ah;
  ends.run_for(10ms);
  protect::Association& association =
      *ends.outbound->find({Mesh::id_of(0), Mesh::id_of(2), AuthProtocol::ah}, ends.path.now);
  std::vector<Bytes> packets;
  for (const uint64_t next :
       {1ULL, 0x70000000ULL, 0xe0000000ULL, 0x100000001ULL, 0xffffffffULL, 0x170000000ULL}) {
    association.sequence = next - 1;
    EXPECT_EQ(ends.receive(packets.emplace_back(ends.send())), std::nullopt);
    EXPECT_EQ(ends.last.sequence, next);
  }
  association.sequence = 0x70000000;  // the same low bits as the next
  EXPECT_EQ(ends.receive(ends.send()), protect::Refusal::forged);
}

TEST(Spao, AWrongClockIsNoForgery) {
  for (const bool receiver_side : {false, true}) {
    Ends ends(false);
    ends.plan.auth = AuthProtocol::spao;
    ends.choice.receiver_side = receiver_side;
    EXPECT_EQ(ends.receive(ends.send()), protect::Refusal::starting);
    ends.run_for(50s);
    for (const Duration error : {-1000ms, 0ms, 990ms}) {
      EXPECT_EQ(ends.receive(ends.send(error)), std::nullopt);
    }
    // The last two are whole epochs.
    for (const Duration error : {-1001ms, 1000ms, 30'000ms, 100'000ms, -100'000ms}) {
      EXPECT_EQ(ends.receive(ends.send(error)), protect::Refusal::clock);
      EXPECT_EQ(ends.last.clock_error, error);
    }
    EXPECT_TRUE(ends.send(-1000s).empty());
    EXPECT_EQ(ends.unsent, dataplane::Unsent::clock);
  }
}

TEST(DuplicateFilter, TellsPacketsOfOneInstantApartAndSurvivesAClockThatIsSetBack) {
  DuplicateFilter filter;
  EXPECT_TRUE(filter.accept(500, 1, 0, 1000));
  EXPECT_TRUE(filter.accept(500, 2, 0, 1000));
  EXPECT_FALSE(filter.accept(500, 1, 0, 1000));
  EXPECT_TRUE(filter.accept(9500, 1, 9000, 10000));
  EXPECT_TRUE(filter.accept(19500, 1, 19000, 20000));
  EXPECT_TRUE(filter.accept(600, 1, 0, 1000));
}

TEST(DuplicateFilter, AcceptsNothingTwiceHoweverTheClockIsSet) {
  std::mt19937 random(3);
  DuplicateFilter filter;
  std::vector<int64_t> accepted;
  int64_t now = 0;
  for (int step = 0; step < 20'000; ++step) {
    const bool replay = !accepted.empty() && random() % 50 == 0;
    now =
        replay ? accepted[random() % accepted.size()] : now + static_cast<int64_t>(random() % 900);
    now += random() % 200 == 0 ? 10'000'000 : 0;
    if (filter.accept(now, 0, now - 500, now + 500)) {
      accepted.push_back(now);
    }
  }
  EXPECT_GT(accepted.size(), 500);
  EXPECT_EQ(std::set(accepted.begin(), accepted.end()).size(), accepted.size());
}

TEST(EdgeToEdge, CountsLossReorderingAndDelayThroughARestart) {
  for (const trust::Method method : {trust::Method::chained_mac, trust::Method::gmac}) {
    sim::TracePath path(3, true);
    const dataplane::TracePlan plan{.method = method, .options = dataplane::kWithEdgeToEdge};
    std::vector<Bytes> packets(6);
    std::ranges::generate(packets, [&] { return path.encapsulate(plan); });
    for (const size_t number : {0, 2, 1, 5}) {
      EXPECT_EQ(path.deliver(path.carry(packets[number])), Verdict::valid);
    }
    EXPECT_EQ(path.deliver(packets[2]), Verdict::replayed);
    const Packet changed(packets[3]);
    packets[3][changed.offset_of(changed.options().back().data.last(9))] ^= 1;
    EXPECT_EQ(path.deliver(packets[3]), Verdict::forged);
    path.run_for(1s);
    path.restart_ingress();
    path.deliver(path.encapsulate(plan));
    const std::string report = sim::lines_of(path.egress->flows().rows({}, {}, path.now));
    EXPECT_NE(
        report.find(R"("assurance":"signed","current":true,"overflow":false,"packets":5,"idle":0,)"
                    R"("lost":2,"reordered":1,"duplicated":0,"path_changes":0,"delay_us":1200,)"),
        std::string::npos)
        << report;
    EXPECT_EQ(path.egress->paths().size(), 0);
  }
}

TEST(Inner, Ipv4IsFragmentedWithItsCopiedOptions) {
  Bytes packet = from_hex("47000044 12342001 40110000 0a000001 0a000002 07030400 ");
  packet[23] = 1;
  Writer(packet).u32(0x94040000).zeros(40);
  const auto fragments = net::fragments_of(packet, 47);
  ASSERT_EQ(fragments.size(), 3);
  EXPECT_EQ(hex(ByteView(fragments[0]).first(8)), "4700002c12342001");
  EXPECT_EQ(hex(ByteView(fragments[1]).first(24)),
            "460000281234200340119f87"
            "0a0000010a00000294040000");
  EXPECT_EQ(hex(ByteView(fragments[2]).first(8)), "4600002012342005");
  packet[6] = 0x40;
  EXPECT_TRUE(net::fragments_of(packet, 47).empty());
}

TEST(Inner, NoErrorAnswersAnError) {
  const Address own = Mesh::address_of(9);
  Bytes ipv6;
  net::write_ipv6_header(ipv6, {Mesh::address_of(1), Mesh::address_of(2), 64}, 17, 1400);
  ipv6.resize(1440);
  const Bytes ipv4 = from_hex("4500001c 00004000 40110000 0a000001 0a000002 00000000 00000000");
  EXPECT_EQ(net::icmp_error(ipv6, own, 1300).size(), 1280);
  for (const Bytes& packet : {ipv6, ipv4}) {
    Bytes error = net::icmp_error(packet, own, 1300);
    error[12] |= 10;  // the kernel would fill in IPv4's source
    EXPECT_TRUE(net::icmp_error(error, own, 1000).empty());
  }
}

}  // namespace
}  // namespace shinar::ioam
