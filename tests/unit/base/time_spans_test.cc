#include "base/time_spans.h"

#include <gtest/gtest.h>

#include <random>

namespace shinar {
namespace {

TEST(TimeSpans, NothingThatWasAddedIsLost) {
  std::mt19937 random(1);
  for (int round = 0; round < 100; ++round) {
    TimeSpans spans;
    std::vector<int64_t> added;
    for (int count = 0; count < 30; ++count) {
      const auto first = static_cast<int64_t>(random() % 10'000);
      const auto length = static_cast<int64_t>(random() % (random() % 8 == 0 ? 3000 : 20));
      spans.add(first, first + length, 1 + round % 50);
      added.insert(added.end(), {first, first + length / 2, first + length});
      ASSERT_TRUE(std::ranges::all_of(added, [&](int64_t time) { return spans.contains(time); }));
    }
  }
}

TEST(TimeSpans, EightSpansAreKeptExactly) {
  TimeSpans spans;
  for (const int64_t first : {30, 0, 70, 10, 50, 20, 60, 40}) {
    spans.add(first, first + 4, 1);
  }
  for (int64_t time = -5; time < 90; ++time) {
    EXPECT_EQ(spans.contains(time), time >= 0 && time < 80 && time % 10 <= 4) << time;
  }
}

TEST(TimeSpans, ANinthSpanClosesTheNarrowestGap) {
  TimeSpans spans;
  for (const int64_t time : {0, 10, 20, 30, 35, 50, 60, 70, 80}) {
    spans.add(time, time, 1);
  }
  for (int64_t time = 1; time < 80; time += 10) {
    EXPECT_EQ(spans.contains(time), time == 31) << time;
  }
}

TEST(TimeSpans, SpansThatComeCloserThanTheLeastGapBecomeOne) {
  TimeSpans spans;
  for (const int64_t time : {100, 109, 119, 91, 81}) {
    spans.add(time, time, 10);
  }
  EXPECT_TRUE(spans.contains(95));
  EXPECT_TRUE(spans.contains(105));
  EXPECT_FALSE(spans.contains(85));
  EXPECT_FALSE(spans.contains(115));
}

}  // namespace
}  // namespace shinar
