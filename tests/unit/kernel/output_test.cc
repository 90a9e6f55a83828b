#include <gtest/gtest.h>

#include <map>
#include <random>
#include <set>

#include "base/net/ip.h"
#include "kernel/packet/output_cache.h"
#include "kernel/packet/sending_threads.h"

namespace shinar::kernel {
namespace {

Bytes outer_packet(uint32_t label, size_t size = 100) {
  Bytes packet;
  net::write_ipv6_header(packet,
                         {*Address::parse("fd77::1"), *Address::parse("fd77::2"), 64, 0, label},
                         net::kRoutingHeader, size - net::kIpv6HeaderSize);
  packet.resize(size);
  return packet;
}

class CachedOutput : public testing::Test {
 protected:
  using Way = OutputCache::Way;

  // A trial shows `shown_`.
  Way send(const Departure& departure) {
    const OutputCache::Choice choice = cache_.choose(departure, now_);
    if (choice.way == Way::trial) {
      cache_.learn(departure, shown_);
    } else if (choice.way == Way::link) {
      EXPECT_EQ(choice.link, shown_);
    }
    return choice.way;
  }
  Way send(const Bytes& packet) { return send({.packet = packet, .way = Departure::Way::any}); }
  // Returns the way of the tenth packet.
  Way send_ten(const Bytes& packet) {
    for (int count = 0; count < 9; ++count) {
      send(packet);
    }
    return send(packet);
  }

  OutputCache cache_;
  Time now_{1000s};
  std::optional<LinkTarget> shown_ = LinkTarget{3, {2}};
  Bytes packet_ = outer_packet(1);
};

TEST_F(CachedOutput, EightPacketsInALifetimeAreALightFlow) {
  for (int count = 0; count < 80; ++count, now_ += 1250us) {
    EXPECT_EQ(send(packet_), Way::stack);
  }
}

TEST_F(CachedOutput, AHeavyFlowGoesWhereItsNinthPacketWent) {
  for (int count = 1; count <= 20; ++count) {
    EXPECT_EQ(send(packet_), count < 9 ? Way::stack : count == 9 ? Way::trial : Way::link);
  }
}

TEST_F(CachedOutput, AFlowIsTriedAgainAfterTenMilliseconds) {
  send_ten(packet_);
  now_ += 10ms - 1us;
  EXPECT_EQ(send(packet_), Way::link);
  now_ += 1us;
  shown_->ifindex = 4;
  EXPECT_EQ(send(packet_), Way::trial);
  EXPECT_EQ(send(packet_), Way::link);
}

TEST_F(CachedOutput, AFlowThatHasPausedIsLightAgain) {
  send_ten(packet_);
  now_ += 20ms;
  EXPECT_EQ(send(packet_), Way::stack);
}

TEST_F(CachedOutput, ALargerPacketHasATrialOfItsOwn) {
  send_ten(packet_);
  EXPECT_EQ(send(outer_packet(1, 99)), Way::link);
  EXPECT_EQ(send(outer_packet(1, 101)), Way::trial);
  EXPECT_EQ(send(outer_packet(1, 101)), Way::link);
}

TEST_F(CachedOutput, AFailedTrialLeavesTheFlowToTheStackForOneLifetime) {
  send_ten(packet_);
  shown_.reset();
  EXPECT_EQ(send(outer_packet(1, 101)), Way::trial);
  EXPECT_EQ(send(packet_), Way::stack);
  EXPECT_EQ(send(outer_packet(1, 102)), Way::stack);
  now_ += 10ms;
  EXPECT_EQ(send(packet_), Way::trial);
}

TEST_F(CachedOutput, AMarkedPacketGoesThroughTheStack) {
  send_ten(packet_);
  EXPECT_EQ(send({.packet = packet_, .mark = 1, .way = Departure::Way::any}), Way::stack);
}

TEST_F(CachedOutput, APacketThatAsksForTheStackGetsIt) {
  send_ten(packet_);
  EXPECT_EQ(send({.packet = packet_, .way = Departure::Way::stack}), Way::stack);
}

TEST_F(CachedOutput, AWatchedPacketLeavesItsFlowAsItWas) {
  send_ten(packet_);
  const auto shown = std::exchange(shown_, std::nullopt);
  EXPECT_EQ(send({.packet = packet_, .way = Departure::Way::watched}), Way::trial);
  shown_ = shown;
  EXPECT_EQ(send(packet_), Way::link);
}

TEST_F(CachedOutput, AllOfTheHeaderNamesTheFlowButItsLengthOrHopLimit) {
  send_ten(packet_);
  for (size_t place = 0; place < net::kIpv6HeaderSize; ++place) {
    Bytes other = packet_;
    other[place] ^= 1;
    EXPECT_EQ(send(other) == Way::link, place == 4 || place == 5 || place == 7) << place;
  }
}

TEST_F(CachedOutput, AnotherGatewayIsAnotherFlow) {
  send_ten(packet_);
  const NextHop via{0, Address::parse("fe80::1")};
  EXPECT_EQ(send({.packet = packet_, .via = &via, .way = Departure::Way::any}), Way::stack);
}

TEST_F(CachedOutput, AFlowWaitsForAPlaceThatAnotherHolds) {
  Bytes rival = packet_;
  net::ipv6::kNextHeader.write(rival, net::kHopByHop);  // which is not hashed
  send_ten(packet_);
  EXPECT_EQ(send_ten(rival), Way::stack);
  EXPECT_EQ(send(packet_), Way::link);
  now_ += 10ms;
  EXPECT_EQ(send(rival), Way::stack);
  EXPECT_EQ(send_ten(rival), Way::link);
}

TEST_F(CachedOutput, ClearingItCallsForANewTrial) {
  send_ten(packet_);
  cache_.clear();
  EXPECT_EQ(send(packet_), Way::trial);
}

TEST_F(CachedOutput, ItHolds256Flows) {
  size_t cached = 0;
  for (uint32_t label = 0; label < 3000; ++label) {
    cached += send_ten(outer_packet(label)) == Way::link ? 1 : 0;
  }
  EXPECT_EQ(cached, 256);
}

// Twenty batches of 16 flows. A packet's mark is its number, and so is its error.
class SpreadBatches : public testing::TestWithParam<size_t> {
 protected:
  struct Sent {
    size_t thread;
    std::thread::id id;
    uint32_t number;
  };

  SpreadBatches() {
    std::mutex mutex;
    SendingThreads threads(GetParam(), [&](size_t thread, std::span<Departure> packets) {
      for (Departure& each : packets) {
        each.error = static_cast<int>(each.mark);
        const std::lock_guard lock(mutex);
        flows_[each.packet.data()].push_back({thread, std::this_thread::get_id(), each.mark});
      }
    });
    std::vector<Bytes> packets;
    packets.reserve(16);
    for (uint32_t label = 0; label < 16; ++label) {
      packets.push_back(outer_packet(label));
    }
    std::mt19937 random(1);
    for (size_t size = 0; size < 20; ++size) {
      for (size_t count = 0; count < size; ++count) {
        all_.push_back({packets[random() % 16], static_cast<uint32_t>(all_.size() + 1)});
      }
      threads.send_all(std::span(all_).last(size));
    }
  }

  std::vector<Departure> all_;
  std::map<const void*, std::vector<Sent>> flows_;
};

INSTANTIATE_TEST_SUITE_P(Threads, SpreadBatches, testing::Values(1, 3, 8));

TEST_P(SpreadBatches, AFlowKeepsItsThread) {
  std::set<std::thread::id> used;
  for (const auto& [flow, packets] : flows_) {
    for (const Sent& sent : packets) {
      EXPECT_EQ(sent.id, packets.front().id);
      EXPECT_EQ(sent.thread == 0, sent.id == std::this_thread::get_id());
      used.insert(sent.id);
    }
  }
  EXPECT_EQ(used.size(), GetParam());
}

TEST_P(SpreadBatches, EachPacketIsSentOnceInTheOrderOfItsFlow) {
  size_t sent = 0;
  for (const auto& [flow, packets] : flows_) {
    EXPECT_EQ(std::ranges::adjacent_find(packets, std::greater_equal(), &Sent::number),
              packets.end());
    sent += packets.size();
  }
  EXPECT_EQ(sent, all_.size());
}

TEST_P(SpreadBatches, AnErrorComesBackInItsPacketsPlace) {
  for (size_t place = 0; place < all_.size(); ++place) {
    EXPECT_EQ(all_[place].error, place + 1);
  }
}

}  // namespace
}  // namespace shinar::kernel
