#include <gtest/gtest.h>

#include <random>

#include "base/net/tcp.h"
#include "dataplane/forwarding_table.h"
#include "tests/packets/line.h"
#include "tests/packets/ordeal.h"

namespace shinar::sim {
namespace {

TEST(DataPlaneProperties, NoScriptBreaksAPromise) {
  for (unsigned seed = 0; seed < 120; ++seed) {
    std::mt19937 random(seed);
    Bytes script(300);
    std::ranges::generate(script, [&] { return static_cast<uint8_t>(random()); });
    EXPECT_EQ(run_ordeal(script), "") << "seed " << seed;
  }
}

TEST(TcpCoalescing, GivesBackEverySegmentThatWentIn) {
  std::mt19937 random(1);
  for (int round = 0; round < 300; ++round) {
    const size_t size = 1 + random() % 200;
    std::vector<Bytes> segments = segments_of(bulk_tcp(round % 2 == 0, 1 + random() % 900), size);
    Bytes& damaged = segments[random() % segments.size()];
    if (round % 3 > 0) {
      damaged[random() % damaged.size()] ^= static_cast<uint8_t>(1 << random() % 8);
    }
    std::vector<std::pair<Bytes, size_t>> packets;
    for (const Bytes& segment : segments) {
      if (packets.empty() || !net::coalesce(packets.back().first, packets.back().second, segment)) {
        packets.emplace_back(segment, 0);
      }
    }
    std::vector<Bytes> again;
    for (const auto& [packet, segment_size] : packets) {
      std::ranges::move(segments_of(packet, segment_size), std::back_inserter(again));
    }
    ASSERT_EQ(again, segments) << round;
    ASSERT_TRUE(round % 3 > 0 || packets.size() == 1) << round;
  }
}

TEST(ForwardingTable, FindsWhatASearchOfAllEntriesDoes) {
  std::mt19937 random(2);
  const auto some_prefix = [&](unsigned length) {
    std::array<uint8_t, 4> bytes{10, static_cast<uint8_t>(random())};
    return Prefix(Address(Family::ipv4, bytes), length);
  };
  dataplane::ForwardingTable table;
  std::set<RouteKey> keys;
  for (int round = 0; round < 2000; ++round) {
    const RouteKey key{some_prefix(8 + random() % 8),
                       some_prefix(random() % 2 * (9 + random() % 3))};
    const bool present = random() % 3 > 0;
    EXPECT_EQ(table.set(key, present ? std::optional(dataplane::Destination()) : std::nullopt),
              present ? keys.insert(key).second : keys.erase(key) > 0);
    const RouteKey packet{some_prefix(32), some_prefix(32)};
    const auto rank = [](const RouteKey& of) {
      return std::pair(of.destination.length(), of.source.length());
    };
    std::optional<RouteKey> best;
    for (const RouteKey& each : keys) {
      if (each.destination.contains(packet.destination) && each.source.contains(packet.source) &&
          (!best || rank(each) > rank(*best))) {
        best = each;
      }
    }
    const auto* found = table.longest_match(packet.destination, packet.source.address());
    ASSERT_TRUE(best == (found != nullptr ? std::optional(found->first) : std::nullopt)) << round;
  }
}

}  // namespace
}  // namespace shinar::sim
