#include "base/shared_table.h"

#include <gtest/gtest.h>

#include <map>
#include <random>

namespace shinar {
namespace {

using Numbers = SharedTable<unsigned, unsigned>;

void expect_same(const Numbers& table, const std::map<unsigned, unsigned>& model) {
  EXPECT_EQ(table.size(), model.size());
  EXPECT_TRUE(std::ranges::equal(table, model, [](const auto& one, const auto& other) {
    return one.first == other.first && one.second == other.second;
  }));
}

TEST(SharedTable, DifferencesCoverEveryChangeAndLittleElse) {
  std::mt19937 random(2);
  Numbers table;
  for (unsigned key = 0; key < 10'000; key += 2) {
    table.put({key, 0});
  }
  for (unsigned round = 1; round < 200; ++round) {
    const Numbers before = table;
    const auto key = static_cast<unsigned>(random() % 10'000);
    const bool erased = random() % 2 == 0 && table.erase(key) > 0;
    if (!erased) {
      table.edit(key) = round;
    }
    std::vector<unsigned> changed;
    size_t visited = 0;
    table.for_each_difference(before, [&](unsigned each, const unsigned* now, const unsigned* was) {
      ++visited;
      if (now == nullptr || was == nullptr || *now != *was) {
        changed.push_back(each);
      }
    });
    ASSERT_EQ(changed, std::vector{key});
    ASSERT_LE(visited, 128);
  }
}

TEST(SharedTable, EveryCopyBehavesAsAMapOfItsOwn) {
  std::mt19937 random(1);
  std::vector<std::pair<Numbers, std::map<unsigned, unsigned>>> copies(1);
  for (unsigned step = 0; step < 12'000; ++step) {
    if (step % 3000 == 2999) {
      copies.push_back(copies.front());
    }
    auto& [table, model] = copies[random() % copies.size()];
    const auto key = static_cast<unsigned>(random() % 1000);
    const auto found = table.find(key);
    ASSERT_EQ(found != table.end(), model.contains(key));
    ASSERT_TRUE(found == table.end() || found->second == model[key]);
    if (random() % 3 == 0) {
      ASSERT_EQ(table.erase(key), model.erase(key));
    } else {
      table.put({key, step});
      model[key] = step;
    }
  }
  for (const auto& [table, model] : copies) {
    expect_same(table, model);
  }
}

TEST(SharedTable, AChangeCopiesFewEntries) {
  Numbers table;
  for (unsigned key = 0; key < 10'000; ++key) {
    table.put({key, key});
  }
  Numbers copy = table;
  copy.put({5000, 0});
  EXPECT_LE(std::ranges::count_if(
                table, [&](const auto& entry) { return &entry != &*copy.find(entry.first); }),
            128);
  EXPECT_FALSE(copy.equals(table));
}

TEST(SharedTable, CanBeEmptiedFromEitherEnd) {
  SharedTable<unsigned> table;
  for (unsigned key = 1000; key > 0; --key) {
    table.put(key);
  }
  for (unsigned key = 1; key <= 500; ++key) {
    ASSERT_EQ(*table.begin(), key);
    table.erase(key);
  }
  while (table.discard_some()) {
    EXPECT_EQ(table.size(), std::ranges::distance(table));
  }
  EXPECT_TRUE(table.empty());
}

}  // namespace
}  // namespace shinar
