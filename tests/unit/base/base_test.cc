#include <gtest/gtest.h>

#include <set>

#include "base/json.h"
#include "base/text.h"
#include "tests/sim/mesh.h"

namespace shinar {
namespace {

TEST(SlotSet, AgreesWithANaiveSet) {
  std::mt19937 random(1);
  SlotSet set;
  std::set<Slot> model;
  for (int step = 0; step < 50'000; ++step) {
    const auto slot = static_cast<Slot>(random() % (step % 3 == 0 ? 30'000 : 200));
    const auto above = model.lower_bound(slot);
    ASSERT_EQ(set.next(slot), above == model.end() ? kNoSlot : *above);
    if (const auto choice = random() % 4; choice < 2) {
      set.insert(slot);
      model.insert(slot);
    } else if (choice == 2) {
      ASSERT_EQ(set.erase(slot), model.erase(slot) == 1);
    } else if (!model.empty()) {
      ASSERT_EQ(model.erase(set.pop()), 1);
    }
    ASSERT_EQ(set.size(), model.size());
  }
  SlotSet even;
  even.merge(set, 0x5555555555555555);
  EXPECT_EQ(even.size(), std::ranges::count_if(model, [](Slot slot) { return slot % 2 == 0; }));
}

TEST(SlotSet, ASlotThatKeepsReturningStarvesNobody) {
  SlotSet set;
  set.insert(1);
  set.insert(9000);
  set.insert(set.pop());
  EXPECT_EQ(set.pop(), 9000);
}

TEST(RouteTable, AgreesWithANaiveMapWhileItGrowsAndShrinks) {
  std::mt19937 random(2);
  Entropy entropy(
      [&](std::span<uint8_t> bytes) { std::ranges::generate(bytes, std::ref(random)); });
  RouteTable table(entropy);
  std::map<RouteKey, Slot> model;
  for (int step = 0; step < 30'000; ++step) {
    const RouteKey route =
        sim::key(fmt::format("fd00:{:x}::/{}", random() % 999, 32 + random() % 2),
                 random() % 2 == 0 ? "" : "fd01::/16");
    const auto known = model.find(route);
    ASSERT_EQ(table.find(route), known == model.end() ? kNoSlot : known->second);
    if (known == model.end() && step < 10'000) {
      model[route] = table.insert(route);
    } else if (known != model.end() && step > 5000) {
      table.erase(known->second);
      model.erase(known);
    }
  }
  EXPECT_EQ(table.size(), model.size());
}

TEST(Prefix, ParsesAndMasks) {
  EXPECT_EQ(Prefix::parse("10.1.2.3/15")->text(), "10.0.0.0/15");
  EXPECT_EQ(Prefix::parse("2001:DB8::1")->text(), "2001:db8::1/128");
  EXPECT_EQ(Prefix::parse("0.0.0.0/0")->family(), Family::ipv4);
  EXPECT_FALSE(Prefix::parse("::/0")->contains(*Prefix::parse("10.0.0.0/8")));
  for (const char* bad : {"", "10.0.0.0/33", "::/129", "::/", "::/-1", "10.0.0/8", "::/1x"}) {
    EXPECT_FALSE(Prefix::parse(bad)) << bad;
  }
}

TEST(ShortTime, SurvivesItsWrap) {
  const Time before(std::chrono::milliseconds(UINT32_MAX - 5));
  EXPECT_EQ(ShortTime(before + 1s).near(before), before + 1s);
  EXPECT_EQ(ShortTime(before).near(before + 1s), before);
}

TEST(Text, HostileBytesStayText) {
  const std::string hostile = "a\"\\\n\x1b[0m\xff\xc3\xa9\xc2\x9b";
  EXPECT_EQ(printable(hostile), "a\"\\\\x0a\\x1b[0m\\xff\xc3\xa9\\xc2\\x9b");
  EXPECT_EQ(JsonObject().add("n", hostile).add("v", std::optional<int>()).text(),
            "{\"n\":\"a\\u0022\\u005c\\u000a\\u001b[0m\\u00ff\xc3\xa9\\u009b\",\"v\":null}");
}

}  // namespace
}  // namespace shinar
