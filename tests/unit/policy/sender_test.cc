#include <gtest/gtest.h>

#include "tests/support/line_of_hops.h"

namespace shinar::policy {
namespace {

// Routers 1 to `hops`.
std::vector<Step> row_of_steps(size_t hops) {
  std::vector<Step> steps;
  for (size_t hop = 1; hop <= hops; ++hop) {
    steps.push_back({sim::numbered(hop), static_cast<uint16_t>(kFirstLink + hop),
                     static_cast<uint16_t>(hop % 3), static_cast<uint32_t>(hop)});
  }
  return steps;
}

TEST(Sender, ABatchHasTheBytesOfItsPacketsSentOneByOne) {
  const sim::KeyedRouter ingress(0, kMaxHops + 1);
  Sender batched(ingress.keyring);
  Sender single(ingress.keyring);
  std::mt19937 random(1);
  for (const size_t count : {1U, 7U, 100U}) {
    std::vector<Bytes> batch(count);
    std::vector<Bytes> wanted;
    for (Bytes& out : batch) {
      const std::vector<Step> steps = row_of_steps(1 + random() % kMaxHops);
      const Bytes bytes(random() % 4 * (random() % 400), static_cast<uint8_t>(random()));
      const InnerPacket inner{bytes, random() % 2 == 0};
      ASSERT_TRUE(batched.add(out, steps, inner, 1, sim::kSomeMoment));
      const auto alone = single.encapsulate(steps, inner, 1, sim::kSomeMoment)->bytes;
      wanted.emplace_back(alone.begin(), alone.end());
    }
    batched.finish();
    EXPECT_EQ(batch, wanted);
  }
}

TEST(Sender, APacketWithNoKeyLeavesTheRestOfItsBatchSound) {
  LineOfHops line;
  const std::array<Step, 1> known{{{sim::numbered(1)}}};
  std::array<Bytes, 3> batch;
  EXPECT_TRUE(line.sender.add(batch[0], known, {line.inner_packet}, 1, sim::kSomeMoment));
  EXPECT_FALSE(line.sender.add(batch[1], row_of_steps(4), {}, 1, sim::kSomeMoment));
  EXPECT_TRUE(line.sender.add(batch[2], known, {line.inner_packet}, 1, sim::kSomeMoment));
  line.sender.finish();
  EXPECT_EQ(line.travel(batch[0]), Outcome::delivered);
  EXPECT_EQ(line.travel(batch[2]), Outcome::delivered);
}

}  // namespace
}  // namespace shinar::policy
