#include <gtest/gtest.h>

#include "babeld/datapath/poll_coalescing.h"
#include "ioam/wire/describe.h"
#include "tests/sim/scripted_peer.h"
#include "tests/support/trace_path.h"

namespace shinar::ioam {
namespace {

using sim::from_hex;
using sim::TracePath;

constexpr size_t kTraceAt = 48;  // its Namespace-ID

std::string described(uint8_t type, const std::string& hex) {
  return describe(Option{type, true, from_hex(hex)}, trust::kDefaultIntegrityType).text();
}

TEST(IoamWire, EveryFieldOfANodeAndItsSnapshot) {
  const std::string node =
      "3f000001 00020003 00000004 00000005 00000006 00000007 00000008 00000009"
      "3e00000000000a0b 0000000c0000000d 000000000000000e ffffffff 01000010 61626364";
  EXPECT_EQ(described(0, "007b 7801 fff00200 00000000" + node),
            R"({"option":"trace","option_type":0,"namespace":123,"trace_type":16773122,"flags":0,)"
            R"("overflow":false,"remaining":4,"hops":[{"hop_limit":63,"node_id":1,)"
            R"("ingress_interface":2,"egress_interface":3,"seconds":4,"fraction":5,)"
            R"("transit_delay":6,"namespace_data":7,"queue_depth":8,"checksum_complement":9,)"
            R"("hop_limit_wide":62,"node_id_wide":"00000000000a0b","ingress_interface_wide":12,)"
            R"("egress_interface_wide":13,"namespace_data_wide":"000000000000000e","schema":16,)"
            R"("snapshot":"61626364"}]})");
  Bytes written;
  write_node(written, read_node(from_hex(node), 0xfff002), 0xfff002);
  EXPECT_EQ(written, from_hex(node));
}

TEST(IoamWire, TheOtherOptionTypes) {
  const auto ends_with = [](uint8_t type, const char* hex, std::string_view tail) {
    EXPECT_TRUE(described(type, hex).ends_with(tail)) << described(type, hex);
  };
  ends_with(1, "0001 0c05 80000000 3e000002 3f000001",
            R"("overflow":true,"remaining":20,"hops":[{"hop_limit":63,"node_id":1},)"
            R"({"hop_limit":62,"node_id":2}]})");
  ends_with(2, "0001 0000 0000000000000001 00000000000000ff",
            R"("packet_id":"0000000000000001","cumulative":"00000000000000ff"})");
  ends_with(3, "0001 b000 0000000100000002 00000003 00000004",
            R"("sequence":4294967298,"seconds":3,"fraction":4})");
  ends_with(4, "0001 00c0 80000000 00000005 00000006",
            R"("trace_type":8388608,"flow_id":5,"sequence":6})");
  for (const auto& [type, hex] : std::vector<std::pair<uint8_t, const char*>>{
           {0, "0001 1000 80000000"},           // NodeLen does not match the type
           {0, "0001 0802 80000000 00000000"},  // RemainingLen is beyond the option
           {0, "0001 0800 80000000 3f00"},      // half an entry
           {0, "0001 0000 00000200 05000001"},  // a snapshot that is cut short
           {0, "0001 0000 00000000"},           // entries of no size
           {2, "0001 0000 00"},
           {3, "0001 c000 0000000100000002"},
           {4, "0001 0080 80000000"},
           {126, "0001 0103"}}) {
    ends_with(type, hex, R"("malformed":true})");
  }
}

TEST(ChainedMac, EveryCoveredBitMatters) {
  for (const uint32_t fields : {kDefaultTraceType, kNodeIdField | trace_bit(9) | kSnapshotField}) {
    TracePath path(5);
    const Bytes genuine = path.carry(path.encapsulate({.fields = fields}));
    const Trace trace = *parse_trace(parse_packet(genuine)->options()[0].data);
    const size_t free_space = kTraceAt + kTraceHeaderSize;
    // The first eight bytes change on the way, and free space is overwritten before it is read.
    for (size_t bit = 8 * size_t{8}; bit < genuine.size() * 8; ++bit) {
      if (bit / 8 >= free_space && bit / 8 < free_space + trace.remaining) {
        continue;
      }
      Bytes changed =
          path.carry(path.encapsulate({.fields = fields}));  // fresh, or it would be a replay
      changed[bit / 8] ^= static_cast<uint8_t>(0x80 >> bit % 8);
      const auto verdict = path.deliver(changed);
      ASSERT_TRUE(verdict && verdict != Verdict::valid) << "bit " << bit;
    }
    EXPECT_EQ(path.deliver(genuine), Verdict::valid);
  }
}

TEST(ChainedMac, MutatedPacketsHurtNoParser) {
  TracePath path(3);
  std::mt19937 random(1);
  for (int round = 0; round < 3000; ++round) {
    const Bytes genuine = path.encapsulate({.fields = kDefaultTraceType | kSnapshotField});
    Bytes changed = genuine;
    for (int count = 0; count < 3; ++count) {
      changed[40 + random() % 16] = static_cast<uint8_t>(random());
    }
    changed.resize(round % 4 == 0 ? 41 + random() % (changed.size() - 41) : changed.size());
    ASSERT_TRUE(changed == genuine || path.deliver(path.carry(changed)) != Verdict::valid);
  }
}

TEST(ChainedMac, EachFaultHasItsVerdict) {
  TracePath path(5);
  Bytes skipped = path.carry(path.encapsulate(), 1, 2);
  path.kernel_fills(skipped, 2);
  EXPECT_EQ(path.deliver(path.carry(skipped, 3, 4)), Verdict::unsigned_hop);
  EXPECT_EQ(path.deliver(path.carry(path.encapsulate({.method = trust::Method::none}))),
            Verdict::unsigned_hop);

  Bytes moved = path.carry(path.encapsulate());
  const Bytes other = path.encapsulate();
  std::copy(other.end() - 20, other.end(), moved.end() - 20);
  EXPECT_EQ(path.deliver(moved), Verdict::forged);

  Bytes stopped = path.encapsulate();
  stopped[kTraceAt + 2] |= 4;
  EXPECT_EQ(path.deliver(path.carry(stopped)), Verdict::forged);
  Bytes garbled = path.encapsulate();
  garbled[kTraceAt + 2] ^= 8;
  EXPECT_EQ(path.deliver(garbled), Verdict::malformed);

  EXPECT_EQ(path.deliver(path.carry(path.encapsulate({.hops = 3}))), Verdict::valid);
  path.keys.erase(sim::Mesh::id_of(2));
  path.give_the_egress(path.keys);
  EXPECT_EQ(path.deliver(path.carry(path.encapsulate())), Verdict::unknown_key);
  path.give_the_egress({});
  EXPECT_EQ(path.deliver(path.carry(path.encapsulate({.method = trust::Method::none}))),
            Verdict::valid);
}

TEST(ChainedMac, ARouterSignsNoEntryButTheOneItsKernelWrote) {
  TracePath path(3);
  Bytes planted = path.encapsulate({.hops = 2});
  path.kernel_fills(planted, 1);  // somebody upstream, in its name
  path.kernel_fills(planted, 1);
  EXPECT_EQ(path.sign(planted, 1), Signing::trace_full);

  Bytes unwritten = path.encapsulate();
  EXPECT_EQ(path.sign(unwritten, 1), Signing::refused);

  Bytes disguised = path.encapsulate();
  path.kernel_fills(disguised, 1);
  disguised[kTraceAt - 4] = kImmutableIoamOption;  // which Linux passes over
  EXPECT_EQ(path.sign(disguised, 1), Signing::not_ours);

  Bytes emptied = path.encapsulate();
  emptied[kTraceAt + 3] += node_size(kDefaultTraceType) / 4;
  path.kernel_fills(emptied, 1);
  EXPECT_EQ(path.sign(emptied, 1), Signing::refused);
}

TEST(Freshness, AReplayIsCaughtAlsoAfterEitherEndRestarts) {
  TracePath path(3);
  const Bytes packet = path.carry(path.encapsulate());
  EXPECT_EQ(path.deliver(packet), Verdict::valid);
  EXPECT_EQ(path.deliver(packet), Verdict::replayed);
  for (const bool ingress : {false, true, false}) {
    path.run_for(200ms);
    ingress ? path.restart_ingress() : path.restart_egress();
    path.run_for(5ms);
    EXPECT_EQ(path.deliver(packet), Verdict::replayed);
    EXPECT_EQ(path.deliver(path.carry(path.encapsulate())), Verdict::valid);
  }
}

TEST(Freshness, TrafficThatWaitsForASlowChallengeIsValid) {
  TracePath path(3);
  path.restart_egress();
  path.answers_get_back = false;
  path.run_for(5ms);
  for (int count = 0; count < 20; ++count) {
    EXPECT_EQ(path.deliver(path.carry(path.encapsulate())), std::nullopt);
    path.run_for(100ms);
  }
  path.answers_get_back = true;
  path.run_for(300ms);
  EXPECT_EQ(path.verdicts, std::vector(20, Verdict::valid));
}

TEST(Freshness, HeavyTrafficThatOutrunsAChallengeIsNoReplay) {
  TracePath path(2);
  path.restart_egress();
  path.answers_get_back = false;
  path.run_for(5ms);
  path.deliver(path.encapsulate());
  for (size_t count = 0; count < Freshness::kWindow; ++count) {
    path.encapsulate();
  }
  path.answers_get_back = true;
  path.run_for(300ms);
  EXPECT_TRUE(path.verdicts.empty());
  EXPECT_EQ(path.egress->unconfirmed(), 1);
}

TEST(Paths, LossReorderingChangesAndWrongClocks) {
  TracePath path(4);
  const Bytes late = path.carry(path.encapsulate());
  path.encapsulate();
  path.clock_error = -1h;
  path.deliver(path.carry(path.encapsulate()));
  path.ring_full = true;
  EXPECT_EQ(path.deliver(path.carry(path.encapsulate())), std::nullopt);
  path.ring_full = false;
  Bytes detour = path.encapsulate();
  --detour[7];
  path.deliver(path.carry(detour));
  path.clock_error += 7ms;
  detour = path.encapsulate();
  --detour[7];
  path.deliver(path.carry(detour));
  EXPECT_EQ(path.egress->skipped(), 1);
  EXPECT_EQ(path.last.tally.lost, 2);
  const std::string report = sim::lines_of(path.egress->paths().rows(path.now));
  for (const char* expected :
       {R"("path_changes":1)", R"("silent_before":1)", R"("delay_us":50,)",
        R"("delay_us":null,"clocks_differ":true)", R"("longest_wait_us":7000)"}) {
    EXPECT_NE(report.find(expected), std::string::npos) << expected << "\n" << report;
  }
  path.deliver(late);
  EXPECT_EQ(path.last.tally.lost, 1);
  EXPECT_EQ(path.last.tally.reordered, 1);
}

TEST(Ingress, ANewPathMustBeProvenAgain) {
  TracePath path(3);
  path.ingress->route_changed(sim::Mesh::id_of(2), path.now);
  EXPECT_TRUE(path.encapsulate().empty());
  path.run_for(1ms);
  EXPECT_EQ(path.deliver(path.carry(path.encapsulate())), Verdict::valid);
}

TEST(Ingress, AnAnswerOfAnySizeDoesNoHarm) {
  for (const uint16_t size : std::array<uint16_t, 6>{0, 1, 127, 1279, 1501, UINT16_MAX}) {
    TracePath path(3);
    path.meddle = [&](Control& answer) { answer.value = size; };
    path.run_for(20s);
    EXPECT_TRUE(path.encapsulate().empty()) << size;
  }
}

TEST(PollCoalescing, OnlyASteadyRunOfSparseSamplesIsFetchedOnATimer) {
  PollCoalescing coalescing;
  Time now(1s);
  const auto polling_after = [&](Duration spacing, bool sparse) {
    for (int visit = 0; visit < 20; ++visit) {
      coalescing.note(sparse);
      coalescing.conclude(now += spacing);
    }
    return coalescing.polling();
  };
  EXPECT_FALSE(polling_after(2ms, true));
  EXPECT_FALSE(polling_after(100us, false));
  EXPECT_TRUE(polling_after(100us, true));
  EXPECT_EQ(coalescing.deadline(), now + 1ms);
  coalescing.conclude(now += 1ms);
  EXPECT_FALSE(coalescing.polling());
  for (int packet = 0; packet < 500; ++packet) {
    coalescing.note(false);
    coalescing.conclude(now += 20us);
  }
  EXPECT_TRUE(coalescing.polling());
  EXPECT_FALSE(polling_after(1ms, false));
}

TEST(Ingress, EncapsulatesOnlyWhatThePathHasBeenShownToCarry) {
  TracePath path(3);
  const size_t overhead = dataplane::TracePlan().overhead({}, true) + net::kIpv6HeaderSize;
  EXPECT_EQ(path.encapsulate({}, 1500 - overhead).size(), 1500);
  EXPECT_TRUE(path.encapsulate({}, 1501 - overhead).empty());
  path.mtu = 1430;
  path.run_for(7s);
  EXPECT_TRUE(path.encapsulate({}, 1431 - overhead).empty());
  EXPECT_EQ(path.encapsulate({}, 1420 - overhead).size(), 1420);
  path.answers_get_back = false;
  path.run_for(7s);
  EXPECT_TRUE(path.encapsulate().empty());
  path.answers_get_back = true;
  path.mtu = 1500;
  path.run_for(7s);
  EXPECT_EQ(path.encapsulate({}, 1500 - overhead).size(), 1500);
}

}  // namespace
}  // namespace shinar::ioam
