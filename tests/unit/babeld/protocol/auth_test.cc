#include <gtest/gtest.h>

#include <set>

#include "babeld/protocol/wire/decoder.h"
#include "tests/sim/scripted_peer.h"

namespace shinar::sim {
namespace {

TEST(ReplayWindow, AgreesWithANaiveModel) {
  std::mt19937 random(5);
  uint32_t highest = 1000;
  ReplayWindow<128> window(highest);
  std::set<uint32_t> seen{highest};
  for (int step = 0; step < 20'000; ++step) {
    const auto counter =
        static_cast<uint32_t>(highest - 140 + random() % (step % 99 == 0 ? 900 : 150));
    const bool fresh = counter + 128 > highest && seen.insert(counter).second;
    ASSERT_EQ(window.accept(counter), fresh);
    highest = std::max(highest, counter);
  }
}

TEST(PacketSealer, DrawsANewIndexWhenTheCounterWraps) {
  uint8_t draws = 0;
  Entropy entropy([&](std::span<uint8_t> bytes) { std::ranges::fill(bytes, ++draws); });
  PacketSealer sealer(UINT32_MAX - 1);
  std::vector<std::pair<uint32_t, uint8_t>> sent;
  for (int count = 0; count < 3; ++count) {
    Bytes packet;
    sealer.seal({}, {}, {mac_key(1)}, entropy, packet);
    wire::Body body;
    ASSERT_TRUE(wire::decode(wire::split_frame(packet)->body(), {}, body));
    sent.emplace_back(body.counter->counter, body.counter->index[0]);
  }
  EXPECT_EQ(sent, (decltype(sent){{UINT32_MAX - 1, 2}, {UINT32_MAX, 2}, {0, 3}}));
}

class Guard : public testing::Test {
 protected:
  std::optional<Refusal> offer(uint32_t counter, bool multicast = true) {
    return guard_.check({.counter = {{counter, index_}}}, multicast, 5min, now_);
  }
  std::optional<Refusal> answer(const wire::ChallengeRequest& challenge, uint32_t counter) {
    return guard_.check({.counter = {{counter, index_}}, .replies = {{challenge.nonce}}}, false,
                        5min, now_);
  }
  void establish(uint32_t counter) {
    ASSERT_EQ(answer(guard_.make_challenge(entropy_, now_), counter), std::nullopt);
  }

  uint8_t draws_ = 0;
  Entropy entropy_{[this](std::span<uint8_t> bytes) { std::ranges::fill(bytes, ++draws_); }};
  ReplayGuard guard_;
  Bytes index_;
  Time now_{100s};
};

TEST_F(Guard, KeepsMulticastAndUnicastApart) {
  EXPECT_EQ(offer(1), Refusal::unknown_index);
  establish(10);
  EXPECT_EQ(offer(5000, false), std::nullopt);
  EXPECT_EQ(offer(12), std::nullopt);
  EXPECT_EQ(offer(11), std::nullopt);
  EXPECT_EQ(offer(11), Refusal::replayed);
  EXPECT_EQ(offer(13, false), Refusal::replayed);
  EXPECT_EQ(guard_.challenge_due(), kNever);
  EXPECT_EQ(guard_.check({}, true, 5min, now_), Refusal::no_counter);
}

TEST_F(Guard, ANonceWorksOnceAndOnlyForThirtySeconds) {
  const auto challenge = guard_.make_challenge(entropy_, now_);
  EXPECT_EQ(answer({challenge.nonce.first(8)}, 1), Refusal::unknown_index);
  EXPECT_EQ(answer(challenge, 1), std::nullopt);
  EXPECT_EQ(answer(challenge, 1), Refusal::replayed);
  index_ = {1};
  const auto late = guard_.make_challenge(entropy_, now_);
  now_ += 31s;
  EXPECT_EQ(answer(late, 1), Refusal::unknown_index);
}

TEST_F(Guard, AProvokedChallengeOpensNoReplay) {
  establish(10);
  EXPECT_EQ(offer(11), std::nullopt);
  establish(12);
  EXPECT_EQ(offer(11), Refusal::replayed);
}

TEST_F(Guard, FailedChallengesDoNotKeepAnIndexAlive) {
  establish(10);
  index_ = {9};
  for (int minute = 0; minute < 5; ++minute, now_ += 1min) {
    EXPECT_EQ(offer(1), Refusal::unknown_index);
    guard_.make_challenge(entropy_, now_);
  }
  index_ = {};
  EXPECT_EQ(offer(11), Refusal::unknown_index);
}

TEST_F(Guard, IgnoresAMulticastChallenge) {
  const wire::Body body{.counter = {{1, index_}}, .challenge = wire::ChallengeRequest{}};
  std::ignore = guard_.check(body, true, 5min, now_);
  EXPECT_EQ(guard_.reply_due(), kNever);
  std::ignore = guard_.check(body, false, 5min, now_);
  EXPECT_LE(guard_.reply_due(), now_);
}

class SignedLink : public testing::Test {
 protected:
  SignedLink() {
    mesh_.connect({0, 1}, {.keys = {mac_key(1)}});
    mesh_.tap = [this](const Capture& packet) {
      captured_[packet.sender].push_back(packet);
      return true;
    };
  }
  void set(size_t router, KeyList keys, bool permissive = false) {
    mesh_.host(router).links[0] = {.keys = std::move(keys), .accept_bad_signatures = permissive};
  }
  uint64_t refused(Refusal cause) { return mesh_.interface(0, 0).refusals[cause]; }

  Mesh mesh_{2};
  std::array<std::vector<Capture>, 2> captured_;
};

TEST_F(SignedLink, AWrongOrMissingKeyLeavesNoState) {
  for (const auto& [keys, cause] :
       {std::pair(KeyList{mac_key(2)}, Refusal::bad_mac), std::pair(KeyList{}, Refusal::no_mac)}) {
    set(1, keys);
    mesh_.start_all();
    mesh_.run_for(20s);
    EXPECT_GT(refused(cause), 0);
    EXPECT_EQ(mesh_.router(0).links().neighbour_count(), 0);
  }
}

TEST_F(SignedLink, EveryBitOfThePacketAndItsAddressesIsCovered) {
  mesh_.start(1);
  mesh_.run_for(1ms);
  mesh_.start(0);
  const Capture genuine = captured_[1].front();
  for (size_t bit = 0; bit < genuine.bytes.size() * 8; ++bit) {
    Capture forged = genuine;
    forged.bytes[bit / 8] ^= static_cast<uint8_t>(1 << (bit % 8));
    mesh_.inject(0, forged);
  }
  mesh_.inject(0, {0, 1, Mesh::address_of(7), genuine.destination, genuine.bytes});
  mesh_.inject(0, {0, 1, genuine.source, Mesh::address_of(0), genuine.bytes});
  EXPECT_EQ(mesh_.router(0).links().neighbour_count(), 0);
  mesh_.inject(0, genuine);
  EXPECT_EQ(mesh_.router(0).links().neighbour_count(), 1);
}

TEST_F(SignedLink, ReplaysFromAnEarlierLifeChangeNothingAndAreAnsweredSlowly) {
  mesh_.start_all();
  mesh_.originate(1, key("fd99::/64"));
  mesh_.run_for(5s);
  const auto old = captured_[1];
  mesh_.crash(1);
  mesh_.start(1);
  mesh_.run_for(5s);
  captured_[0].clear();
  const uint64_t writes = mesh_.host(0).kernel_writes;
  for (int round = 0; round < 300; ++round) {
    for (const Capture& packet : old) {
      mesh_.inject(0, packet);
    }
    mesh_.run_for(10ms);
  }
  EXPECT_FALSE(mesh_.host(0).kernel.contains(key("fd99::/64")));
  EXPECT_EQ(mesh_.host(0).kernel_writes, writes);
  size_t challenges = 0;
  size_t replies = 0;
  for (const Capture& packet : captured_[0]) {
    wire::Body body;
    wire::decode(wire::split_frame(packet.bytes)->body(), packet.source, body);
    if (body.challenge) {
      ++challenges;
    }
    replies += body.replies.size();
  }
  for (const size_t count : {challenges, replies}) {
    EXPECT_GE(count, 5);
    EXPECT_LE(count, 11);  // in 3 s
  }
}

TEST_F(SignedLink, KeysComeAndRotateWithNoRouteLost) {
  set(0, {});
  set(1, {});
  mesh_.start_all();
  mesh_.run_for(10s);
  const uint64_t writes = mesh_.kernel_writes();
  const auto first = mac_key(1);
  const auto second = mac_key(2, MacAlgorithm::blake2s128);
  const std::vector<std::pair<KeyList, bool>> steps{
      {{first}, true}, {{first}, false}, {{first, second}, false}, {{second}, false}};
  for (const auto& [keys, permissive] : steps) {
    for (const size_t router : {0, 1}) {
      set(router, keys, permissive);
      mesh_.reconfigure(router);
      mesh_.run_for(70s);
    }
  }
  EXPECT_EQ(mesh_.kernel_writes(), writes);
  EXPECT_TRUE(mesh_.neighbour(0, 0, 1)->guard.authenticated(mesh_.now()));
}

TEST_F(SignedLink, FullPacketsWithEveryKeyFitTheSmallestMtu) {
  mesh_.medium(0).mtu = 1280;
  set(1, KeyList(limits::kKeysPerInterface, mac_key(1)));
  mesh_.host(1).links[0].probe_mtu = true;
  mesh_.start_all();
  for (size_t number = 0; number < 3000; ++number) {
    mesh_.originate(1, key(fmt::format("2001:{:x}::/{}", number, 32 + number % 97)));
  }
  mesh_.run_for(1s);
  EXPECT_EQ(captured_[1].front().bytes.size(), 1280 - 48);
  EXPECT_EQ(mesh_.host(0).kernel.size(), 3001);
  EXPECT_EQ(mesh_.fault(), "");
}

TEST_F(SignedLink, ReorderingLosesNoPacket) {
  mesh_.start_all();
  mesh_.run_for(5s);
  mesh_.medium(0).jitter = 50ms;
  for (size_t number = 0; number < 5000; ++number) {
    mesh_.originate(1, key(fmt::format("2001:{:x}::/32", number)));
  }
  mesh_.run_for(2s);
  EXPECT_EQ(mesh_.host(0).kernel.size(), 5001);
  EXPECT_EQ(refused(Refusal::replayed), 0);
}

}  // namespace
}  // namespace shinar::sim
