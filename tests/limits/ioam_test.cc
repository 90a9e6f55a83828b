// The tables, windows and rates of traces and of protection.
#include "babeld/datapath/verifier_thread.h"
#include "dataplane/exporter.h"
#include "tests/limits/support.h"
#include "tests/support/protected_ends.h"

namespace shinar::ioam {
namespace {

using sim::expect_rate;
using sim::Mesh;
using sim::TracePath;

TEST(Traces, HopsInOnePacket) {
  const std::vector<std::pair<dataplane::TracePlan, size_t>> cases{
      {{.hops = 32}, 12},
      {{kNodeIdField, 32, trust::Method::signature}, 12},
      {{kNodeIdField, 32, trust::Method::hop_mac}, 24},
      {{kNodeIdField, 32}, 32}};
  for (const auto& [plan, hops] : cases) {
    for (const size_t routers : {hops, hops + 1}) {
      TracePath path(routers, true);
      ASSERT_EQ(path.deliver(path.carry(path.encapsulate(plan))), Verdict::valid) << routers;
      const Trace trace = *parse_trace(path.last.trace());
      EXPECT_EQ(trace.count, hops);
      EXPECT_EQ(trace.overflow(), routers > hops);
    }
  }
}

TEST(Traces, OptionsInOnePacket) {
  for (const size_t options : {16, 17}) {
    Bytes bytes;
    net::write_ipv6_header(bytes, {Mesh::address_of(1), Mesh::address_of(2)}, net::kHopByHop,
                           8 + 8 * options);
    Writer(bytes).u8(59).u8(options).zeros(2);
    for (size_t count = 0; count < options; ++count) {
      Writer(bytes).u8(kMutableIoamOption).u8(6).zeros(6);
    }
    Writer(bytes).zeros(4);
    EXPECT_EQ(Packet(bytes).options().size(), 16);
    EXPECT_EQ(Packet(bytes).malformed, options > 16);
  }
}

TEST(Traces, WaitingForTheVerifier) {
  TracePath path(2);
  VerifierThread thread;
  thread.use(std::make_shared<Verifier>(path.keyrings.back()));
  for (Evidence* place = thread.vacancy(); place != nullptr && thread.occupancy() <= 2048;
       place = thread.vacancy()) {
    place->record.judge(Verdict::malformed, "");
    thread.push(false);
  }
  EXPECT_EQ(thread.occupancy(), 2048);
  path.ring_full = thread.vacancy() == nullptr;
  EXPECT_EQ(path.deliver(path.encapsulate()), std::nullopt);
  EXPECT_EQ(path.egress->skipped(), 1);
  while (thread.occupancy() > 0) {
    thread.catch_up();
    thread.collect([](auto /*batch*/) {});
  }
  path.ring_full = thread.vacancy() == nullptr;
  EXPECT_EQ(path.deliver(path.encapsulate()), Verdict::valid);
}

TEST(Freshness, NothingIsValidWithoutAnAnswerAndWaitingIsBounded) {
  TracePath path(2);
  path.restart_egress();
  path.answers_get_back = false;
  const Time start = path.now;
  for (size_t count = 0; count < 4097; ++count) {
    path.deliver(path.encapsulate());
  }
  path.run_for(start + 4990ms - path.now);
  EXPECT_EQ(path.egress->unconfirmed(), 1);
  path.run_for(220ms);
  EXPECT_EQ(path.egress->unconfirmed(), 4097);
  EXPECT_TRUE(path.verdicts.empty());
  path.answers_get_back = true;
  path.deliver(path.encapsulate());
  path.run_for(1s);
  EXPECT_EQ(path.verdicts, std::vector{Verdict::valid});
}

TEST(Traces, Reordering) {
  TracePath path(2);
  std::vector<Bytes> packets(4097);
  std::ranges::generate(packets, [&] { return path.encapsulate(); });
  EXPECT_EQ(path.deliver(packets[4096]), Verdict::valid);
  EXPECT_EQ(path.deliver(packets[0]), std::nullopt);
  EXPECT_EQ(path.egress->unconfirmed(), 1);
  EXPECT_EQ(path.deliver(packets[1]), Verdict::valid);
  path.run_for(1s);
  EXPECT_EQ(path.deliver(path.encapsulate()), Verdict::valid);
  EXPECT_EQ(path.deliver(packets[0]), Verdict::replayed);
}

TEST(Traces, EarlierStartsOfAnIngress) {
  TracePath path(2);
  std::vector<Bytes> packets;
  for (int start = 0; start < 17; ++start) {
    packets.push_back(path.encapsulate());
    path.run_for(1s);
    path.restart_ingress();
  }
  path.run_for(1s);
  path.answers_get_back = false;
  EXPECT_EQ(path.deliver(packets[1]), Verdict::replayed);
  EXPECT_EQ(path.deliver(packets[0]), std::nullopt);
  path.answers_get_back = true;
  path.run_for(1s);
  EXPECT_EQ(path.verdicts, std::vector(2, Verdict::replayed));
}

TEST(Traces, ReorderingUnderARatchet) {
  const Sha256 hash;
  trust::RatchetReceiver receiver({5, 1, {{1}}});
  receiver.spend(4096, hash);
  EXPECT_FALSE(receiver.key(0, hash));
  EXPECT_TRUE(receiver.key(1, hash));
}

TEST(Ratchet, GapsCostBoundedMemory) {
  const Sha256 hash;
  Ratchet ratchet(Ratchet::Key{{1}});
  for (uint32_t gaps = 1; gaps <= 256; ++gaps) {
    ASSERT_TRUE(gaps > 224 + 1 || ratchet.key(0, hash)) << gaps;
    ratchet.erase(2 * gaps - 1, hash);
  }
  EXPECT_FALSE(ratchet.key(0, hash));
  EXPECT_TRUE(ratchet.key(2 * (256 - 224), hash));
}

TEST(Traces, GmacStreams) {
  GmacStreams streams(0);
  const trust::RootKey root(*sim::mac_key(1));
  // The salt of the key that signs it; empty for a replay.
  const auto salt = [&](uint64_t stream, uint64_t counter) {
    Gmac::Nonce nonce{};
    store(std::span(nonce).last(8), counter);
    const auto* admitted = streams.admit({.index = stream}, nonce, root, Mesh::id_of(1));
    return admitted != nullptr ? Bytes(admitted->salt.begin(), admitted->salt.end()) : Bytes();
  };
  const Bytes first = salt(0, 2000);
  EXPECT_EQ(salt(0, 2000 - 1023), first);
  const Bytes second = salt(0, 2000 - 1024);
  EXPECT_TRUE(!second.empty() && second != first);
  for (uint64_t stream = 1; stream < 1024; ++stream) {
    salt(stream, 0);
  }
  EXPECT_EQ(salt(0, 2001), second);
  salt(1024, 0);
  const Bytes third = salt(0, 2002);
  EXPECT_TRUE(!third.empty() && third != first && third != second);
}

TEST(Traces, GmacKeysAtTheVerifier) {
  TracePath path(3, true);
  for (int count = 0; count < 1100; ++count) {
    path.restart_signer(1);  // which takes a new key
    ASSERT_EQ(path.deliver(path.carry(path.encapsulate({.method = trust::Method::gmac}))),
              Verdict::valid);
  }
}

TEST(Paths, MadeUpOnesCannotPushOutVerifiedOnes) {
  constexpr size_t kFirstNodeIdAt = 48 + kTraceHeaderSize + 21;
  TracePath path(2);
  const PathTable& paths = path.egress->paths();
  path.deliver(path.encapsulate());
  for (size_t count = 2; count <= 1025; ++count) {
    ASSERT_EQ(paths.evicted(), 0);
    Bytes packet = path.encapsulate({.hops = 2, .method = trust::Method::none});
    store(std::span(packet).subspan(kFirstNodeIdAt, 3), 500'000 + count);
    path.deliver(packet);
  }
  EXPECT_EQ(paths.size(), 1024);
  EXPECT_EQ(paths.evicted(), 1);
  const std::string report = sim::lines_of(paths.rows(path.now));
  EXPECT_NE(report.find(R"("verified":true)"), std::string::npos);
  EXPECT_EQ(report.find(R"("node_id":500002)"), std::string::npos);
  EXPECT_NE(report.find(R"("node_id":500003)"), std::string::npos);
}

TEST(Traces, EdgeToEdgeFlows) {
  FlowTable flows;
  const auto add = [&](size_t ingress) {
    flows.add(Mesh::id_of(ingress), assurance_of(AuthProtocol::none, ingress == 0), {},
              {Time(1s * ingress)});
  };
  const auto has = [&](size_t ingress) {
    return sim::lines_of(flows.rows({}, {}, {})).find(Mesh::id_of(ingress).text()) !=
           std::string::npos;
  };
  for (size_t ingress = 0; ingress < 1024; ++ingress) {
    add(ingress);
  }
  EXPECT_TRUE(has(1));
  add(1024);
  EXPECT_TRUE(has(0) && !has(1) && has(2) && has(1024));
}

// Router 0 of two that have met, with its parts on their own.
class Controls : public testing::Test {
 protected:
  Controls() {
    ingress_.set_largest_mtu(1500, now_);
    ingress_.route_changed(other_, now_);
  }
  bool sends(ControlType type, const std::function<void()>& action) {
    sent_.clear();
    action();
    return std::ranges::any_of(sent_, [&](const Bytes& bytes) {
      const Packet packet(bytes);
      const auto encapsulated = encapsulated_control(packet, packet.destination);
      const auto control = encapsulated ? encapsulated : parse_control(packet);
      return control && control->type == type;
    });
  }
  size_t egresses_probed_at(Time now) {
    sent_.clear();
    ingress_.advance(now);
    std::set<Address> egresses;
    for (const Bytes& bytes : sent_) {
      egresses.insert(Packet(bytes).destination);
    }
    return egresses.size();
  }

  TracePath path_{2};
  const RouterId other_ = Mesh::id_of(1);
  const Time now_ = path_.now;
  std::vector<Bytes> sent_;
  Environment environment_{[this](ByteView packet) {
                             sent_.emplace_back(packet.begin(), packet.end());
                             return true;
                           },
                           [] { return 7; }};
  protect::AssociationObserver observer_ = [](protect::Association& /*association*/,
                                              bool /*present*/) {};
  dataplane::Tunnels ingress_{path_.keyrings[0], *path_.signers[0], path_.node, environment_};
};

TEST_F(Controls, AnswersToProbes) {
  dataplane::TraceReceiver egress(path_.keyrings[0], path_.node, environment_, now_);
  expect_rate(1000, 1ms, now_, [&](Time now) {
    return sends(ControlType::probe_answer,
                 [&] { egress.receive_probe(other_, {ControlType::probe}, false, now); });
  });
}

TEST_F(Controls, ChallengesAndProofs) {
  Freshness freshness(path_.locator_tables[0], environment_, {}, now_);
  expect_rate(2, 200ms, now_, [&](Time now) {
    return sends(ControlType::challenge, [&] { freshness.expect(other_, 1, now); });
  });
  expect_rate(8, 100ms, now_, [&](Time now) {
    return sends(ControlType::proof,
                 [&] { ingress_.receive(other_, {ControlType::challenge}, {now}); });
  });
}

TEST_F(Controls, ProbesAfterIcmpErrors) {
  ingress_.use(other_, now_);
  expect_rate(2, 1s, now_, [&](Time now) {
    ingress_.advance(now);
    ingress_.invalidate(other_, now);
    return egresses_probed_at(now) == 1;
  });
}

TEST_F(Controls, EgressesThatAreProbedWithNoTraffic) {
  const auto add = [&](size_t router) {
    path_.locator_tables[0].set_reachable(Mesh::id_of(router), true);
    ingress_.route_changed(Mesh::id_of(router), now_);
  };
  for (size_t router = 2; router <= 32; ++router) {
    add(router);
  }
  EXPECT_EQ(egresses_probed_at(now_), 32);
  add(33);
  EXPECT_EQ(egresses_probed_at(now_ + 10s), 0);
  ingress_.use(other_, now_ + 10s);
  EXPECT_EQ(egresses_probed_at(now_ + 10s), 1);
  EXPECT_EQ(egresses_probed_at(now_ + 70s), 1);
  EXPECT_EQ(egresses_probed_at(now_ + 80s), 0);
}

TEST_F(Controls, NoticesOfUnknownAssociations) {
  protect::Inbound inbound(path_.keyrings[0], environment_, observer_);
  expect_rate(32, 10ms, now_, [&](Time now) {
    return sends(ControlType::unknown_association, [&] {
      inbound.find({other_, Mesh::id_of(0), AuthProtocol::ah}, 1, now);
    });
  });

  path_.keyrings[0].pair_keys.put({{Mesh::id_of(0), other_}, {sim::mac_key(1)}});
  protect::Outbound outbound(path_.keyrings[0], environment_, observer_);
  outbound.find({Mesh::id_of(0), other_, AuthProtocol::ah}, now_);
  expect_rate(4, 100ms, now_, [&](Time now) {
    outbound.advance(now);
    outbound.review(other_, now);
    return sends(ControlType::association_request, [&] { outbound.advance(now); });
  });
}

struct ReadyEnds : Ends {
  ReadyEnds(AuthProtocol auth, bool fixed_key) : Ends(fixed_key) {
    plan.auth = auth;
    run_for(1100ms);
  }
  // Returns a packet of the association that it had.
  Bytes change_association() {
    Bytes packet = send();
    restart_sender();
    run_for(10ms);
    return packet;
  }
};

TEST(Protection, Reordering) {
  for (const AuthProtocol auth : {AuthProtocol::ah, AuthProtocol::spao}) {
    for (const bool fixed_key : {false, true}) {
      ReadyEnds ends(auth, fixed_key);
      ASSERT_EQ(ends.receive(ends.send()), std::nullopt);
      const Bytes first = ends.send();
      const Bytes second = ends.send();
      for (int count = 0; count < 4095; ++count) {
        ASSERT_EQ(ends.receive(ends.send()), std::nullopt);
      }
      EXPECT_EQ(ends.receive(second), std::nullopt);
      EXPECT_EQ(ends.receive(first), protect::Refusal::replayed);
      EXPECT_EQ(ends.receive(ends.send()), std::nullopt);
    }
  }
}

TEST(Protection, AssociationsFromOneRouter) {
  ReadyEnds ends(AuthProtocol::ah, true);
  std::vector<Bytes> packets(3);
  std::ranges::generate(packets, [&] { return ends.change_association(); });
  EXPECT_EQ(ends.receive(packets[0]), protect::Refusal::unknown_key);
  for (const Bytes& packet : {packets[1], packets[2], ends.send()}) {
    EXPECT_EQ(ends.receive(packet), std::nullopt);
  }
}

TEST(Protection, PacketsOfOneAssociation) {
  ReadyEnds ends(AuthProtocol::ah, true);
  const auto spi_after = [&](uint64_t packets) {
    const protect::Channel channel{Mesh::id_of(0), Mesh::id_of(2), AuthProtocol::ah};
    ends.outbound->find(channel, ends.path.now)->sequence = packets;
    ends.run_for(6s);  // past the next keep-alive
    return ends.outbound->find(channel, ends.path.now)->spi;
  };
  const uint32_t first = spi_after(0);
  EXPECT_EQ(spi_after((1U << 31) - 1), first);
  EXPECT_NE(spi_after(1U << 31), first);
  EXPECT_EQ(ends.receive(ends.send()), std::nullopt);
}

TEST(Protection, KeysTriedForAWrongClock) {
  ReadyEnds ends(AuthProtocol::spao, false);
  ends.set_epochs(100s, {10});
  const Bytes early = ends.send(5s);
  expect_rate(64, 1ms, ends.path.now, [&](Time now) {
    ends.path.now = now;
    EXPECT_EQ(ends.receive(early), protect::Refusal::clock);
    return ends.last.clock_error.has_value();
  });
}

TEST(Exports, Rate) {
  ReadyEnds ends(AuthProtocol::ah, true);
  dataplane::Exporter exporter(ends.path.keyrings[1], ends.path.node, ends.path.environment());
  exporter.set_rate(100);
  expect_rate(100, 10ms, ends.path.now, [&](Time now) {
    return exporter.in_transit(Packet(ends.send()), {}, now).has_value();
  });
  EXPECT_EQ(exporter.counts().limited, 3);
}

TEST(Exports, AssociationsCheckedInTransit) {
  ReadyEnds ends(AuthProtocol::ah, true);
  ends.set_key(1, 1);
  dataplane::Exporter exporter(ends.path.keyrings[1], ends.path.node, ends.path.environment());
  exporter.set_rate(1000);
  const auto exported = [&](const Bytes& packet) {
    return exporter.in_transit(Packet(packet), {}, ends.path.now).has_value();
  };
  std::vector<Bytes> packets;
  while (packets.size() < 256) {
    ASSERT_TRUE(exported(packets.emplace_back(ends.change_association())));
  }
  EXPECT_FALSE(exported(packets[0]));
  EXPECT_TRUE(exported(ends.change_association()));
  EXPECT_FALSE(exported(packets[1]));
  EXPECT_TRUE(exported(packets[0]));
  EXPECT_EQ(exporter.counts().replayed, 2);
}

}  // namespace
}  // namespace shinar::ioam
