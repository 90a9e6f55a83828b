// The program's hop of steered packets, against the daemon's.
#include <random>

#include "base/text.h"
#include "tests/bpf/middle.h"

namespace shinar::sim {
namespace {

using policy::Outcome;

policy::Routed view_of(Bytes& packet) {
  return policy::Routed::parse(packet).value();
}

// The kernel has no flow yet.
class KernelHop : public WithProgram {
 protected:
  void expect_as_the_daemon(const Bytes& packet) {
    const auto wanted = plain_.relay(packet);
    ASSERT_TRUE(wanted) << plain_.line.log;
    EXPECT_EQ(hex(kernel_relay(packet).value_or(Bytes())), hex(*wanted));
  }
  // Returns whether the kernel has forwarded it.
  bool expect_no_other_result(const Bytes& packet) {
    const auto sent = kernel_relay(packet);
    if (sent) {
      EXPECT_EQ(hex(*sent), hex(plain_.relay(packet).value_or(Bytes()))) << hex(packet);
    }
    return sent.has_value();
  }
  // Each byte in turn has each bit flipped, and is then changed along with another.
  size_t forwarded_mutants(const std::function<Bytes()>& fresh, size_t header_size) {
    std::mt19937 random(1);
    size_t forwarded = 0;
    for (size_t place = 0; place < header_size; ++place) {
      for (unsigned bit = 0; bit <= 8; ++bit) {
        Bytes packet = fresh();
        packet[place] ^= static_cast<uint8_t>(bit < 8 ? 1U << bit : random());
        packet[random() % header_size] ^= static_cast<uint8_t>(bit < 8 ? 0 : random());
        forwarded += expect_no_other_result(packet) ? 1 : 0;
      }
    }
    return forwarded;
  }
  Bytes heavy_reply(uint32_t in = Middle::kIn) {
    Bytes reply = released("steered", "3>2");
    wait(100ms);
    EXPECT_TRUE(fast_.relay(reply, in));
    return reply;
  }
  bool in_kernel(const Choices& choices) { return kernel_relay(steered(choices)).has_value(); }
  void set_ebpf(bool on) {
    fast_.line.change(1, [&](auto& snapshot) { snapshot.capabilities.ebpf = on; });
  }
  void set_clocks(Duration change) {
    fast_.line.now.since_1970 += change;
    ingress_clock_ += change;
  }
};

// The kernel has the usual flow, and has forwarded a packet of it.
class HeavyHop : public KernelHop {
 protected:
  void SetUp() override {
    KernelHop::SetUp();
    if (offload_) {
      make_heavy({});
      ASSERT_TRUE(in_kernel({}));
    }
  }
  void expect_refusal(const Bytes& packet, Outcome outcome) {
    EXPECT_FALSE(kernel_relay(packet));
    EXPECT_FALSE(fast_.relay(packet));
    EXPECT_EQ(fast_.counters().as_a_hop[outcome], 1);
  }
};

TEST_F(HeavyHop, Ipv6ComesOutAsTheDaemons) {
  expect_as_the_daemon(steered());
}

TEST_F(HeavyHop, Ipv4ComesOutAsTheDaemons) {
  expect_as_the_daemon(steered({.inner = datagram(true, 64)}));
}

TEST_F(HeavyHop, APathOfAnyLengthComesOutAsTheDaemons) {
  for (size_t hops = 2; hops <= policy::kMaxHops; ++hops) {
    expect_as_the_daemon(steered({.hops = hops}));
  }
}

TEST_F(HeavyHop, AReplyComesOutAsTheDaemons) {
  expect_as_the_daemon(heavy_reply());
}

TEST_F(HeavyHop, ReleasedIpv6ComesOutAsReleased) {
  EXPECT_EQ(kernel_relay(released("steered", "1>2")), released("steered", "2>3"));
}

TEST_F(HeavyHop, ReleasedIpv4ComesOutAsReleased) {
  EXPECT_EQ(kernel_relay(released("steered_ipv4", "1>2")), released("steered_ipv4", "2>3"));
}

TEST_F(HeavyHop, AReleasedReplyComesOutAsReleased) {
  EXPECT_EQ(kernel_relay(heavy_reply()), released("steered", "2>1"));
}

TEST_F(HeavyHop, TheNextHopIsTheDaemons) {
  const HopDecision decision = only_decision();
  EXPECT_EQ(decision.out, Middle::kOut);
  EXPECT_EQ(hex(decision.gateway), hex(Address::parse("fe80::3")->bytes()));
}

TEST_F(HeavyHop, AChangedPacketIsHandedOverOrTreatedAsByTheDaemon) {
  // Three hops have padding after the TLV, and two have none.
  for (const size_t hops : {2U, 3U}) {
    const auto fresh = [&] { return steered({.hops = hops}); };
    EXPECT_GT(forwarded_mutants(fresh, policy::Routed::overhead(hops)), 100);
  }
}

TEST_F(HeavyHop, AChangedReplyIsHandedOverOrTreatedAsByTheDaemon) {
  const Bytes reply = heavy_reply();
  EXPECT_GT(forwarded_mutants([&] { return Bytes(reply); }, reply.size()), 100);
}

TEST_F(HeavyHop, APacketOfAnotherLengthThanItClaimsIsHandedOver) {
  const Bytes whole = steered();
  for (size_t size = net::kIpv6HeaderSize; size < whole.size() + 8; ++size) {
    Bytes packet = whole;
    packet.resize(size);
    EXPECT_EQ(kernel_relay(packet).has_value(), size == whole.size()) << size;
  }
}

TEST_F(HeavyHop, AShortenedReplyIsHandedOverOrTreatedAsByTheDaemon) {
  size_t forwarded = 0;
  for (Bytes reply = heavy_reply(); reply.size() >= net::kIpv6HeaderSize; reply.pop_back()) {
    net::ipv6::kPayloadLength.write(reply, reply.size() - net::kIpv6HeaderSize);
    forwarded += expect_no_other_result(reply) ? 1 : 0;
  }
  EXPECT_GT(forwarded, 1);
}

TEST_F(HeavyHop, AReplyAtItsHopLimitIsHandedOver) {
  Bytes reply = heavy_reply();
  net::ipv6::kHopLimit.write(reply, 2);
  EXPECT_TRUE(kernel_relay(reply));
  net::ipv6::kHopLimit.write(reply, 1);
  EXPECT_FALSE(kernel_relay(reply));
}

TEST_F(HeavyHop, AReplyByAnotherInterfaceIsHandedOver) {
  EXPECT_FALSE(kernel_relay(heavy_reply(Middle::kOut)));
}

TEST_F(HeavyHop, AForgedPacketIsHandedOver) {
  Bytes packet = steered();
  view_of(packet).field(1).back() ^= 1;
  expect_refusal(packet, Outcome::forged);
}

TEST_F(HeavyHop, AForgeryDoesNotUseUpItsTimestamp) {
  const Bytes packet = steered();
  Bytes forgery = packet;
  view_of(forgery).field(1).back() ^= 1;
  EXPECT_FALSE(kernel_relay(forgery));
  EXPECT_TRUE(kernel_relay(packet));
}

TEST_F(HeavyHop, AStalePacketIsHandedOver) {
  fast_.line.now.since_1970 += Middle::kTolerance - 60s;
  EXPECT_TRUE(in_kernel({}));
  fast_.line.now.since_1970 += 60s;
  expect_refusal(steered(), Outcome::clock);
}

TEST_F(HeavyHop, APacketFromTheFutureIsHandedOver) {
  fast_.line.now.since_1970 -= Middle::kTolerance;
  EXPECT_TRUE(in_kernel({}));
  fast_.line.now.since_1970 -= 60s;
  expect_refusal(steered(), Outcome::clock);
}

TEST_F(HeavyHop, AnIndexThatIsNotOfferedIsHandedOver) {
  expect_refusal(steered({.index = 6}), Outcome::unsupported_index);
}

TEST_F(HeavyHop, APacketThatHasMadeAnExtraHopIsHandedOver) {
  Bytes packet = steered();
  net::ipv6::kHopLimit.write(packet, policy::kFirstHopLimit - 1);
  expect_refusal(packet, Outcome::diverted);
}

TEST_F(HeavyHop, AProbeIsLeftToTheDaemon) {
  const Bytes probe = steered({.inner = {}});
  EXPECT_FALSE(kernel_relay(probe));
  EXPECT_TRUE(fast_.relay(probe));
}

TEST_F(HeavyHop, APacketOverTheMtuIsHandedOver) {
  const size_t room = 1280 - policy::Routed::overhead(2);
  EXPECT_TRUE(in_kernel({.inner = datagram(false, room)}));
  EXPECT_FALSE(in_kernel({.inner = datagram(false, room + 1)}));
}

TEST_F(HeavyHop, AReplyOverTheMtuIsHandedOver) {
  Bytes reply = heavy_reply();
  for (const size_t size : {1280U, 1281U}) {
    reply.resize(size);
    net::ipv6::kPayloadLength.write(reply, size - net::kIpv6HeaderSize);
    EXPECT_EQ(kernel_relay(reply).has_value(), size == 1280);
  }
}

TEST_F(HeavyHop, AFrameForAnotherHostIsLeftAlone) {
  link_address_ = 1;
  EXPECT_FALSE(in_kernel({}));
}

TEST_F(HeavyHop, APacketThatStandsForSegmentsIsHandedOver) {
  segment_size_ = 16;
  EXPECT_FALSE(in_kernel({}));
}

TEST_F(HeavyHop, NobodyRepeatsWhatTheKernelHasForwarded) {
  const Bytes packet = steered();
  EXPECT_TRUE(kernel_relay(packet));
  expect_refusal(packet, Outcome::duplicate);
}

TEST_F(HeavyHop, ACopyOfWhatTheKernelHasForwardedCausesNoErrorReply) {
  Bytes packet = steered();
  EXPECT_TRUE(kernel_relay(packet));
  EXPECT_TRUE(plain_.relay(packet));
  net::ipv6::kHopLimit.write(packet, policy::kFirstHopLimit - 1);
  for (Middle* middle : {&plain_, &fast_}) {
    middle->line.wire.clear();
    EXPECT_FALSE(middle->relay(packet));
    EXPECT_EQ(middle->counters().as_a_hop[Outcome::duplicate], 1);
    EXPECT_TRUE(middle->line.wire.empty());
  }
}

TEST_F(HeavyHop, NobodyRepeatsWhatTheDaemonHasForwarded) {
  const Bytes packet = steered();
  EXPECT_TRUE(fast_.relay(packet));
  expect_refusal(packet, Outcome::duplicate);
}

TEST_F(HeavyHop, NobodyRepeatsAPacketOfARetiredKey) {
  const Bytes packet = steered();
  EXPECT_TRUE(kernel_relay(packet));
  set_ebpf(false);
  set_ebpf(true);
  make_heavy({});
  EXPECT_TRUE(in_kernel({}));
  expect_refusal(packet, Outcome::duplicate);
}

TEST_F(KernelHop, NobodyRepeatsAPacketWhenALateOneBringsTheKeyBack) {
  const Bytes late = steered();
  make_heavy({});
  const Bytes packet = steered();
  EXPECT_TRUE(kernel_relay(packet));
  set_ebpf(false);
  set_ebpf(true);
  wait(100ms);
  EXPECT_TRUE(fast_.relay(late));
  EXPECT_TRUE(in_kernel({}));
  EXPECT_FALSE(kernel_relay(packet));
}

TEST_F(HeavyHop, NoPacketIsForwardedTwiceWhateverHappens) {
  std::mt19937 random(1);
  std::vector<Bytes> packets;
  std::set<size_t> forwarded;
  std::array<size_t, 2> by{};
  for (int step = 0; step < 6000; ++step) {
    wait(1ms);
    if (packets.empty() || random() % 2 == 0) {
      packets.push_back(steered());
    }
    const size_t reach = std::min<size_t>(packets.size(), random() % 8 == 0 ? SIZE_MAX : 8);
    const size_t chosen = packets.size() - 1 - random() % reach;
    const bool kernel = random() % 2 == 0;
    if (kernel ? kernel_relay(packets[chosen]) : fast_.relay(packets[chosen])) {
      ASSERT_TRUE(forwarded.insert(chosen).second) << step;
      ++by.at(kernel ? 1 : 0);
    }
    const auto event = random() % 1000;
    if (event < 2) {
      fast_.edit_statement([](auto& /*own*/) {});
    } else if (event < 4) {
      set_ebpf(false);
      set_ebpf(true);
    } else if (event < 6) {
      wait(5s);
      offload_->advance(now());
    }
  }
  EXPECT_GT(std::ranges::min(by), 300);
}

TEST_F(HeavyHop, ReorderedPacketsAreAllForwarded) {
  std::vector<Bytes> packets(500);
  std::ranges::generate(packets, [&] { return steered(); });
  std::ranges::shuffle(packets, std::mt19937(1));
  for (size_t index = 0; index < packets.size(); ++index) {
    EXPECT_TRUE(index % 4 == 0 ? fast_.relay(packets[index]) : kernel_relay(packets[index]));
  }
}

TEST_F(KernelHop, APacketFromBeforeTheKernelHadTheKeyIsForwardedByTheDaemon) {
  const Bytes late = steered();
  make_heavy({});
  EXPECT_FALSE(kernel_relay(late));
  EXPECT_TRUE(fast_.relay(late));
}

TEST_F(HeavyHop, APacketThatFindsTheLedgerLockedIsHandedOver) {
  const Bytes packet = steered();
  __u32& lock = shared().ledgers[only_decision().slot].lock;
  lock = 1;
  EXPECT_FALSE(kernel_relay(packet));
  lock = 0;
  EXPECT_TRUE(fast_.relay(packet));
}

TEST_F(HeavyHop, TrafficGoesOnWhenClocksComeBackFromAJump) {
  set_clocks(1h);
  for (int count = 0; count < 100; ++count) {
    const Bytes packet = steered();
    EXPECT_TRUE(kernel_relay(packet) || fast_.relay(packet));
    wait(2ms);
  }
  EXPECT_TRUE(in_kernel({}));
  set_clocks(-30min);
  EXPECT_TRUE(fast_.relay(steered()));
  set_ebpf(false);
  EXPECT_TRUE(fast_.relay(steered()));
}

TEST_F(HeavyHop, TheKernelsCountsBecomeTheDaemons) {
  EXPECT_TRUE(in_kernel({}));
  offload_->count(now());
  EXPECT_TRUE(in_kernel({}));
  set_ebpf(false);
  offload_->count(now());
  EXPECT_EQ(fast_.counters().by_ebpf, 3);
  EXPECT_EQ(fast_.counters().as_a_hop[Outcome::forwarded], TransitOffload::kHeavyPackets + 3);
}

TEST_F(HeavyHop, RevokingTheIngressStopsIt) {
  fast_.revoke(0);
  expect_refusal(steered(), Outcome::no_key);
}

TEST_F(HeavyHop, ReplacingTheKeyStopsIt) {
  fast_.edit_keys([](dataplane::IssuedKeys& keys) {
    keys.issued[0].derive = [](auto&&...) { return Secret<16>{{1}}; };
  });
  expect_refusal(steered(), Outcome::forged);
}

TEST_F(HeavyHop, AnotherKeyDoesNotStopIt) {
  issue_keys(100, 1);
  EXPECT_TRUE(in_kernel({}));
}

TEST_F(HeavyHop, LosingTheLinkStopsIt) {
  fast_.edit_statement([](dataplane::OwnStatement& own) { own.links.pop_back(); });
  expect_refusal(steered(), Outcome::no_link);
}

TEST_F(HeavyHop, WithdrawingTheOfferStopsIt) {
  make_heavy({.index = 1});
  EXPECT_TRUE(in_kernel({.index = 1}));
  fast_.edit_statement([](dataplane::OwnStatement& own) { own.statement.offers.clear(); });
  expect_refusal(steered({.index = 1}), Outcome::unsupported_index);
}

TEST_F(HeavyHop, AChangeOfInterfacesStopsIt) {
  fast_.line.change(1, [](dataplane::Snapshot& snapshot) {
    snapshot.interfaces = std::make_shared<dataplane::Interfaces>(*snapshot.interfaces);
  });
  EXPECT_FALSE(in_kernel({}));
}

TEST_F(HeavyHop, TurningItOffStopsIt) {
  set_ebpf(false);
  make_heavy({});
  EXPECT_FALSE(in_kernel({}));
}

TEST_F(HeavyHop, TheEndOfItsLeaseStopsIt) {
  lease_ = static_cast<uint64_t>((std::chrono::steady_clock::now().time_since_epoch() - 1s) / 1ns);
  EXPECT_FALSE(in_kernel({}));
}

TEST_F(HeavyHop, AHeartbeatRenewsTheLeaseFor300Milliseconds) {
  const auto lease_from_now = [] {
    return (std::chrono::steady_clock::now().time_since_epoch() + 300ms) / 1ns;
  };
  const int64_t earliest = lease_from_now();
  offload_->advance(now());
  EXPECT_GE(shared().valid_until, earliest);
  EXPECT_LE(shared().valid_until, lease_from_now());
}

TEST_F(HeavyHop, AKeyLeavesAfterFiveIdleSeconds) {
  offload_->advance(now());
  wait(5s - 1us);
  offload_->advance(now());
  EXPECT_TRUE(in_kernel({}));
  offload_->advance(now());
  wait(5s);
  offload_->advance(now());
  EXPECT_FALSE(in_kernel({}));
}

TEST_F(KernelHop, AKeyIsHeavyAt32Packets) {
  for (int count = 0; count < 32; ++count) {
    EXPECT_FALSE(in_kernel({}));
    fast_.relay(steered());
  }
  EXPECT_TRUE(in_kernel({}));
}

TEST_F(KernelHop, AFlowThatTheStackSendsElsewhereStaysWithTheDaemon) {
  neighbour_.ifindex = Line::kLan;
  make_heavy({});
  EXPECT_FALSE(in_kernel({}));
}

TEST_F(KernelHop, AFlowOntoALinkWithNoAddressesStaysWithTheDaemon) {
  neighbour_.address = {};
  make_heavy({});
  EXPECT_FALSE(in_kernel({}));
}

TEST_F(KernelHop, ItHolds16Keys) {
  issue_keys(100, 17);
  for (uint32_t key = 100; key < 117; ++key) {
    make_heavy({.key = key});
  }
  for (uint32_t key = 100; key < 116; ++key) {
    expect_as_the_daemon(steered({.key = key}));
  }
  EXPECT_FALSE(in_kernel({.key = 116}));
}

TEST_F(HeavyHop, AKeyHas16Flows) {
  for (uint16_t flow = 2; flow <= 17; ++flow) {
    const Choices choices{.link = static_cast<uint16_t>(policy::kFirstLink + 100 + flow)};
    wait(100ms);
    EXPECT_TRUE(fast_.relay(steered(choices)));
    EXPECT_EQ(in_kernel(choices), flow <= 16) << flow;
  }
}

TEST_F(HeavyHop, AFlowHasFourIndices) {
  for (uint16_t index = 1; index <= 4; ++index) {
    wait(100ms);
    EXPECT_TRUE(fast_.relay(steered({.index = index})));
  }
  for (uint16_t index = 0; index <= 4; ++index) {
    EXPECT_EQ(in_kernel({.index = index}), index < 4) << index;
  }
}

TEST_F(KernelHop, TheUseOf256KeysIsCounted) {
  issue_keys(100, 257);
  for (uint32_t key = 100; key < 100 + 255; ++key) {
    fast_.relay(steered({.key = key}));
  }
  for (const uint32_t key : {355U, 356U}) {
    make_heavy({.key = key});
    EXPECT_EQ(in_kernel({.key = key}), key == 355);
  }
}

}  // namespace
}  // namespace shinar::sim
