#include <gtest/gtest.h>

#include <deque>
#include <map>
#include <random>

#include "base/number_map.h"
#include "base/ring.h"

namespace shinar {
namespace {

TEST(Ring, BehavesAsADeque) {
  std::mt19937 random(1);
  Ring<int> ring;
  std::deque<int> model;
  for (int step = 0; step < 4000; ++step) {
    const bool growing = step / 500 % 2 == 0;
    if (model.empty() || random() % 8 < (growing ? 6U : 1U)) {
      const size_t index = random() % (model.size() + 1);
      ring.insert(index, step);
      model.insert(model.begin() + static_cast<ptrdiff_t>(index), step);
    } else if (random() % 4 == 0) {
      ring.pop_back();
      model.pop_back();
    } else {
      ring.pop_front();
      model.pop_front();
    }
    ASSERT_EQ(ring.size(), model.size());
    for (size_t index = 0; index < model.size(); index += 1 + random() % 16) {
      ASSERT_EQ(ring[index], model[index]);
    }
  }
}

TEST(Ring, ItsMemoryFollowsItsSize) {
  Ring<int> ring;
  while (ring.size() < 4096) {
    ring.insert(ring.size(), 0);
  }
  EXPECT_EQ(ring.capacity(), 4096);
  while (!ring.empty()) {
    ring.pop_front();
  }
  ring.insert(0, 0);
  EXPECT_EQ(ring.capacity(), 16);
}

TEST(NumberMap, FindsEachEntryWhereItWasMade) {
  std::mt19937_64 random(1);
  NumberMap<int> map;
  std::map<uint64_t, const int*> places{{0, &map[0]}};
  for (int count = 0; count < 2000; ++count) {
    const uint64_t number = random();
    ASSERT_EQ(map.find(number), nullptr);
    places[number] = &map[number];
  }
  for (const auto& [number, place] : places) {
    ASSERT_EQ(map.find(number), place);
  }
}

}  // namespace
}  // namespace shinar
