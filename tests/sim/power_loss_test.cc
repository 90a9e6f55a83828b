#include "tests/sim/power_loss.h"

#include <gtest/gtest.h>

#include <sstream>

#include "base/error.h"

namespace shinar::sim {
namespace {

// Four rows of four radios, whose links deliver between half and all of the multicasts.
NetworkMap lossy_grid() {
  std::mt19937 random(1);
  const auto quality = [&] { return 0.5 + static_cast<double>(random() % 51) / 100; };
  NetworkMap map{16};
  for (size_t router = 0; router < map.routers; ++router) {
    if (router % 4 != 0) {
      map.links.push_back({router - 1, router, true, quality(), quality()});
    }
    if (router >= 4) {
      map.links.push_back({router - 4, router, true, quality(), quality()});
    }
  }
  return map;
}

TEST(PowerLoss, ShinarHealsFiveTimesFasterThanBabeld) {
  PowerLoss scenario{.pairs = 20, .failures = 3, .downtime = 60s};
  const PowerLoss::Result shinar = scenario.run(lossy_grid());
  scenario.stock_every = 1;
  const PowerLoss::Result babeld = scenario.run(lossy_grid());
  ASSERT_GT(shinar.outages.size(), 10U);
  EXPECT_LE(shinar.outage_at(0.5) * 5, babeld.outage_at(0.5));
  EXPECT_LE(shinar.outage_at(0.9) * 4, babeld.outage_at(0.9));
  EXPECT_GE(shinar.delivery, 0.97);
  EXPECT_EQ(shinar.longest_loop, 0s);
}

TEST(PowerLoss, ABadLineOfTheMapIsNamed) {
  for (const char* line :
       {"1 1 radio 1 1", "0 2 wire 1 1", "1 2 laser 1 1", "1 2 radio 1.5 1", "1 2"}) {
    std::istringstream text(fmt::format("a b kind a_to_b b_to_a\r\n1 2 wire 1 1\r\n\n{}\n", line));
    try {
      NetworkMap::read(text, "map");
      ADD_FAILURE() << line;
    } catch (const Error& error) {
      EXPECT_TRUE(std::string_view(error.what()).starts_with("map:4: "));
    }
  }
}

}  // namespace
}  // namespace shinar::sim
