// What every integrity method must catch, and what each promises besides.
#include <gtest/gtest.h>

#include "tests/support/trace_path.h"

namespace shinar::ioam {
namespace {

using sim::TracePath;

struct Choice {
  trust::Method method;
  trust::HopMac mac = trust::HopMac::hmac_sha256;
  bool issued = true;

  dataplane::TracePlan plan(size_t hops = 8) const {
    return {.hops = hops, .method = method, .mac = mac};
  }
};

// A packet's trace and signatures, with a copy of its bytes.
struct Opened {
  explicit Opened(Bytes whole) : bytes(std::move(whole)) {}

  uint8_t& at(ByteView part, size_t offset = 0) { return bytes[packet.offset_of(part) + offset]; }

  Bytes bytes;
  Packet packet = *parse_packet(bytes);
  SignedTrace found{packet, 123, trust::kDefaultIntegrityType};
};

class EachMethod : public testing::TestWithParam<Choice> {
 protected:
  Bytes carried() { return path.carry(path.encapsulate(plan)); }

  TracePath path{4, GetParam().issued};
  dataplane::TracePlan plan = GetParam().plan(4);
};

INSTANTIATE_TEST_SUITE_P(
    , EachMethod,
    testing::Values(Choice{trust::Method::signature}, Choice{trust::Method::hop_mac},
                    Choice{trust::Method::hop_mac, trust::HopMac::aes_cmac, false},
                    Choice{trust::Method::hop_mac, trust::HopMac::poly1305_aes},
                    Choice{trust::Method::chained_mac},
                    Choice{trust::Method::chained_mac, trust::HopMac::aes_cmac},
                    Choice{trust::Method::ratchet}, Choice{trust::Method::gmac},
                    Choice{trust::Method::gmac, {}, false}));

TEST_P(EachMethod, CarriesEightHopsAndSaysWhenItIsFull) {
  for (const size_t routers : {2, 8, 9, 11}) {
    TracePath longer(routers, GetParam().issued);
    const Bytes packet = longer.encapsulate(GetParam().plan());
    EXPECT_EQ(packet.size(), 60 + GetParam().plan().overhead({}, !GetParam().issued));
    ASSERT_EQ(longer.deliver(longer.carry(packet)), Verdict::valid) << longer.last.reason;
    const Trace trace = *parse_trace(longer.last.trace());
    EXPECT_EQ(trace.count, std::min<size_t>(routers, 8));
    EXPECT_EQ(trace.overflow(), routers > 8);
  }
}

TEST_P(EachMethod, TheLargestPlanStaysWithinWhatLinuxTakes) {
  for (const uint32_t fields : {kNodeIdField, kDefaultTraceType}) {
    plan.fields = fields;
    plan.hops = Integrity::kMaxHops;
    const Opened opened(carried());
    EXPECT_LE(opened.packet.option_count, 6);  // of max_hbh_opts_number's 8
    EXPECT_LE(opened.bytes.size(), 1280);
    EXPECT_EQ(path.deliver(opened.bytes), Verdict::valid);
  }
}

TEST_P(EachMethod, EveryCoveredByteMatters) {
  if (plan.method == trust::Method::ratchet) {
    path.meet(1, 1000);
    path.meet(2, 1000);
  }
  Opened sample(carried());
  const SignedTrace& found = sample.found;
  const ByteView filled = found.trace->filled;
  std::vector<ByteView> covered{
      sample.packet.bytes.subspan(8, 32),
      filled,
      sample.packet.payload,
      found.integrity_option->data,
      {found.trace_option->data.data(), filled.data() - found.trace->remaining}};
  for (size_t hop = 0; hop < 3 && found.integrity->slot_size() > 0; ++hop) {
    covered.push_back(found.slot(hop));
  }
  for (const ByteView part : covered) {
    for (size_t byte = 0; byte < part.size(); ++byte) {
      if (found.protection && sample.packet.offset_of(part) + byte - 58 < 2) {
        continue;  // the draft's Reserved field
      }
      Bytes changed = carried();
      changed[sample.packet.offset_of(part) + byte] ^= static_cast<uint8_t>(1 << byte % 8);
      const auto verdict = path.deliver(changed);
      ASSERT_NE(verdict, Verdict::valid) << "byte " << sample.packet.offset_of(part) + byte;
    }
  }
  EXPECT_EQ(path.deliver(sample.bytes), Verdict::valid);
}

TEST_P(EachMethod, MutatedPacketsHurtNoParser) {
  std::mt19937 random(1);
  for (int round = 0; round < 300; ++round) {
    Bytes changed = path.encapsulate(plan);
    changed.back() ^= 1;
    const Opened opened(changed);
    const ByteView option = opened.packet.options()[random() % opened.packet.option_count].data;
    changed[opened.packet.offset_of(option) - 4 + random() % 10] = static_cast<uint8_t>(random());
    ASSERT_NE(path.deliver(path.carry(changed)), Verdict::valid);
  }
}

TEST_P(EachMethod, AReplayIsCaughtAlsoAfterEitherEndRestarts) {
  const Bytes packet = carried();
  EXPECT_EQ(path.deliver(packet), Verdict::valid);
  EXPECT_EQ(path.deliver(packet), Verdict::replayed);
  for (const bool ingress : {false, true, false}) {
    path.run_for(200ms);
    ingress ? path.restart_ingress() : path.restart_egress();
    path.run_for(300ms);
    EXPECT_EQ(path.deliver(packet), Verdict::replayed);
    EXPECT_EQ(path.deliver(carried()), Verdict::valid);
  }
}

TEST_P(EachMethod, LossAndReorderingAreNoFault) {
  std::mt19937 random(2);
  std::vector<Bytes> packets(60);
  std::ranges::generate(packets, [&] { return path.encapsulate(plan); });
  std::ranges::shuffle(packets, random);
  std::ranges::transform(packets, packets.begin(),
                         [&](const Bytes& each) { return path.carry(each); });
  std::ranges::shuffle(packets, random);
  for (const Bytes& packet : std::span(packets).first(40)) {
    ASSERT_EQ(path.deliver(packet), Verdict::valid);
  }
}

TEST_P(EachMethod, RoutersWithSmallerEntriesThanTheIngresssAllFindASlot) {
  TracePath longer(12, GetParam().issued);
  longer.node.snapshot.resize(32);
  plan.fields |= kSnapshotField;
  const Bytes packet = longer.encapsulate(plan);
  longer.node.snapshot.clear();
  EXPECT_EQ(longer.deliver(longer.carry(packet)), Verdict::valid);
  EXPECT_GE(parse_trace(longer.last.trace())->count, 5);
  EXPECT_TRUE(parse_trace(longer.last.trace())->overflow());
}

TEST_P(EachMethod, TwoRoutersWithOneNodeIdAreNotTakenForForgers) {
  path.locator_tables.back().configure(
      {{sim::Mesh::id_of(0), trust::derived_node_id(sim::Mesh::id_of(1))}},
      path.locator_tables.back().keys());
  path.keyrings.back().note_change();
  path.locator_tables.front().configure(
      {{sim::Mesh::id_of(0), trust::derived_node_id(sim::Mesh::id_of(1))}},
      path.locator_tables.front().keys());
  path.run_for(61s);
  EXPECT_EQ(path.deliver(carried()), Verdict::unknown_key);
}

TEST_P(EachMethod, ARevokedRouterHasNoKey) {
  path.keyrings.back().revoked = {sim::Mesh::id_of(2)};
  path.keyrings.back().note_change();
  EXPECT_EQ(path.deliver(carried()), Verdict::unknown_key);
  EXPECT_EQ(path.last.failed_hop, 2);
}

TEST_P(EachMethod, NoRouterCanSignForAnother) {
  // Router 2 takes router 1's node id, and signs with all that it has.
  path.locator_tables[2].configure(
      {{sim::Mesh::id_of(2), trust::derived_node_id(sim::Mesh::id_of(1))}},
      path.locator_tables[2].keys());
  Bytes packet = path.encapsulate(plan);
  path.kernel_fills(packet, 1);
  ASSERT_EQ(path.sign(packet, 2), Signing::done);
  path.run_for(1s);
  EXPECT_EQ(path.deliver(packet),
            plan.method == trust::Method::ratchet ? Verdict::replayed : Verdict::forged);
}

TEST(SlotMethods, NameTheFirstHopThatFails) {
  for (const Choice choice : {Choice{trust::Method::signature}, Choice{trust::Method::hop_mac},
                              Choice{trust::Method::hop_mac, trust::HopMac::aes_cmac},
                              Choice{trust::Method::hop_mac, trust::HopMac::poly1305_aes}}) {
    TracePath path(9, true);
    for (size_t hop = 0; hop < 8; ++hop) {
      Opened opened(path.carry(path.encapsulate(choice.plan())));
      opened.at(opened.found.trace->entry(hop), 15) ^= 1;
      opened.at(opened.found.trace->entry(7), 14) ^= 1;
      EXPECT_EQ(path.deliver(opened.bytes), Verdict::forged);
      EXPECT_EQ(path.last.failed_hop, hop);
    }
    Bytes skipped = path.carry(path.encapsulate(choice.plan()), 1, 3);
    path.kernel_fills(skipped, 3);
    EXPECT_EQ(path.deliver(path.carry(skipped, 4, 8)), Verdict::unsigned_hop);
    EXPECT_EQ(path.last.failed_hop, 3);
  }
}

TEST(Nonces, NoKeyMeetsOneTwiceThroughReplaysAndRestarts) {
  for (const Choice choice : {Choice{trust::Method::gmac}, Choice{trust::Method::gmac, {}, false},
                              Choice{trust::Method::hop_mac, trust::HopMac::poly1305_aes, false}}) {
    TracePath path(3, choice.issued);
    std::mt19937 random(3);
    std::vector<Bytes> captured;
    std::set<Bytes> used;  // the hop, what selects its key, and the nonce
    const auto note = [&](const Opened& opened, size_t hop) {
      Bytes use;
      Writer(use).u8(hop).bytes(opened.found.slot(hop).first(opened.found.protection ? 8 : 16));
      Writer(use).bytes(opened.found.protection.value_or(ProtectionHeader()).nonce);
      return used.insert(use).second;
    };
    int refused = 0;
    for (int round = 0; round < 4000; ++round) {
      if (round % 1500 == 1499) {
        path.restart_ingress();
      } else if (round % 1300 == 1299) {
        path.restart_signer(1);
      }
      ASSERT_TRUE(note(Opened(captured.emplace_back(path.encapsulate(choice.plan()))), 0));
      Opened replay(captured[random() % captured.size()]);
      // Another index in the packet must not make an old nonce look new.
      replay.at(replay.found.integrity_option->data, 4) ^= round % 3 == 0 ? random() : 0;
      for (Bytes packet : {captured.back(), replay.bytes}) {
        path.kernel_fills(packet, 1);
        const Bytes before = packet;
        if (path.sign(packet, 1) == Signing::done) {
          ASSERT_TRUE(note(Opened(packet), 1));
        } else {
          ASSERT_EQ(packet, before);
          ++refused;
        }
      }
    }
    EXPECT_EQ(refused > 0, choice.method == trust::Method::gmac);
  }
}

TEST(Gmac, AWildCounterDoesNotSilenceARouter) {
  TracePath path(3, true);
  Opened wild(path.encapsulate({.method = trust::Method::gmac}));
  EXPECT_EQ(Reader(ByteView(wild.found.protection->nonce).last(8)).u64(), 0);
  wild.at(wild.found.trace_option->data, kTraceHeaderSize + 8) = 0xff;
  path.carry(wild.bytes);
  EXPECT_EQ(path.deliver(path.carry(path.encapsulate({.method = trust::Method::gmac}))),
            Verdict::valid);
  EXPECT_EQ(parse_trace(path.last.trace())->count, 3);
}

TEST(Gmac, AChainFromBeforeARestartDoesNotFitANewPacketWithItsNonce) {
  TracePath path(3);
  const dataplane::TracePlan plan{.fields = kNodeIdField, .method = trust::Method::gmac};
  const Opened old(path.carry(path.encapsulate(plan)));
  path.restart_ingress();
  Opened fresh(path.carry(path.encapsulate(plan)));
  ASSERT_EQ(fresh.found.protection->nonce, old.found.protection->nonce);
  for (const size_t option : {0, 2}) {
    copy_bytes(old.packet.options()[option].data, &fresh.at(fresh.packet.options()[option].data));
  }
  EXPECT_EQ(path.deliver(fresh.bytes), Verdict::forged);
}

TEST(IssuedKeys, AnEgressWithNoRatchetStillGetsOtherTraces) {
  TracePath path(3, true);
  path.keyrings[0].peers.edit(path.locator_tables.back().self).sender.reset();
  path.ingress->set_key_probe_method(trust::Method::ratchet, path.now);
  path.run_for(200ms);
  EXPECT_TRUE(path.encapsulate({.method = trust::Method::ratchet}).empty());
  EXPECT_EQ(path.deliver(path.carry(path.encapsulate())), Verdict::valid);
}

TEST(IssuedKeys, AnEpochThatTheEgressHasDroppedIsFetchedAgain) {
  TracePath path(2, true);
  path.run_for(1s);
  path.keyrings.back().issued.clear();
  path.keyrings.back().note_change();
  bool asked = false;
  path.keyrings[0].want = [&](const RouterId&, trust::Keyring::Need) { asked = true; };
  path.ingress->set_key_probe_method(trust::Method::chained_mac, path.now);
  path.run_for(200ms);
  EXPECT_TRUE(asked);
}

TEST(Gmac, AnotherMethodOrNonceLengthIsLeftAlone) {
  TracePath path(3, true);
  for (const size_t field : {0, 1}) {
    Opened opened(path.encapsulate({.method = trust::Method::gmac}));
    opened.at(opened.found.trace_option->data, kTraceHeaderSize + field) ^= 4;
    Bytes packet = opened.bytes;
    path.sign(packet, 1);
    EXPECT_EQ(packet, opened.bytes);
  }
}

TEST(RatchetMethod, AWildKeyIdErasesNothing) {
  TracePath path(3, true);
  path.meet(1, 10);
  for (int round = 0; round < 25; ++round) {
    const Bytes genuine = path.carry(path.encapsulate({.method = trust::Method::ratchet}));
    Opened wild(genuine);
    wild.at(wild.found.slot(1), 4) = 0xff;
    EXPECT_EQ(path.deliver(wild.bytes), Verdict::forged);
    EXPECT_EQ(path.deliver(genuine), Verdict::valid);
    EXPECT_EQ(path.deliver(genuine), Verdict::replayed);
    EXPECT_EQ(path.last.reason, "the key of a hop has been erased");
  }
}

TEST(IssuedKeys, WhatARestartedEgressHasForgottenIsNoVerdictAtFirst) {
  TracePath path(3, true);
  const Bytes on_its_way = path.carry(path.encapsulate({.method = trust::Method::ratchet}));
  path.restart_egress();
  EXPECT_EQ(path.deliver(on_its_way), std::nullopt);
  EXPECT_EQ(path.egress->unconfirmed(), 1);
  path.keyrings.back().peers.erase(sim::Mesh::id_of(1));
  path.keyrings.back().note_change();
  path.run_for(30s);
  EXPECT_EQ(path.deliver(path.carry(path.encapsulate())), std::nullopt);
  path.run_for(31s);
  EXPECT_EQ(path.deliver(path.carry(path.encapsulate())), Verdict::unknown_key);
}

TEST(IssuedKeys, TrafficWaitsForAKeyProbeButNotForEver) {
  for (const bool fetches : {true, false}) {
    TracePath path(3, true);
    path.keyrings[1].peers = {};
    int asked = 0;
    path.keyrings[1].want = [&](const RouterId&, trust::Keyring::Need) { ++asked; };
    path.ingress->set_key_probe_method(trust::Method::ratchet, path.now);
    path.run_for(1s);
    EXPECT_TRUE(path.encapsulate({.method = trust::Method::ratchet}).empty());
    EXPECT_GT(asked, 0);
    if (fetches) {
      path.meet(1);
    }
    path.run_for(fetches ? 200ms : 5s);
    EXPECT_TRUE(path.verdicts.empty());
    EXPECT_EQ(path.deliver(path.carry(path.encapsulate({.method = trust::Method::ratchet}))),
              fetches ? Verdict::valid : Verdict::unsigned_hop);
  }
}

TEST(Verifier, ChainsOfUnequalLengthShareABatchOnEveryKernel) {
  TracePath path(12);
  std::mt19937 random(5);
  std::vector<Bytes> packets;
  for (size_t number = 0; number < 200; ++number) {
    const dataplane::TracePlan plan{.fields = number % 3 == 0 ? kNodeIdField : kDefaultTraceType,
                                    .hops = 12};
    packets.push_back(
        path.carry(path.encapsulate(plan, 20 + random() % 1000), 1, 1 + random() % 11));
    if (number % 7 == 0) {
      packets.back().back() ^= 1;
    }
  }
  for (size_t kernel = 0; kernel <= lanes::kernels().size(); ++kernel) {
    std::vector<Evidence> batch(packets.size());
    for (size_t number = 0; number < packets.size(); ++number) {
      Examiner(path.keyrings.back(), path.node)
          .examine(*parse_packet(packets[number]), {sim::Mesh::id_of(0)}, batch[number]);
    }
    Verifier(path.keyrings.back(), kernel == 0 ? nullptr : &lanes::kernels()[kernel - 1])
        .verify(batch);
    for (size_t number = 0; number < packets.size(); ++number) {
      ASSERT_EQ(batch[number].record.verdict, number % 7 == 0 ? Verdict::forged : Verdict::valid);
    }
  }
}

}  // namespace
}  // namespace shinar::ioam
