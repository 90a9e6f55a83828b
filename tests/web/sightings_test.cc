#include "babelctl/web/sightings.h"

#include <gtest/gtest.h>

#include "babelctl/web/limits.h"

namespace shinar::ctl::web {
namespace {

class Looks : public testing::Test {
 protected:
  // A key in capitals is listed, but lost.
  void look_after(Duration pause, std::string_view keys) {
    std::vector<Sightings::Sighting> listed;
    for (const char each : keys) {
      const std::string key(1, static_cast<char>(std::tolower(each)));
      listed.push_back({key, {{"key", key}}, key[0] != each});
    }
    now += pause;
    sightings.observe(
        listed, [](const Json& /*row*/) { return false; }, now);
  }

  Sightings sightings;
  Time now = Time() + 1000s;
};

TEST_F(Looks, WhatIsThereAtFirstIsNoEvent) {
  look_after(0s, "aB");
  EXPECT_TRUE(sightings.events().empty());
  EXPECT_EQ(sightings.rows(), Json::parse(R"([{"key": "a", "lost": false, "listed": true},
                                              {"key": "b", "lost": true, "listed": true}])"));
}

TEST_F(Looks, ALossKeepsItsTimeWhenTheDaemonForgetsTheRow) {
  look_after(0s, "a");
  look_after(1s, "A");
  look_after(20s, "");
  EXPECT_EQ(sightings.rows(), Json::parse(R"([{"key": "a", "lost": true, "listed": false,
                                               "since": 1001, "vague": false}])"));
  EXPECT_EQ(sightings.events().size(), 1U);
}

TEST_F(Looks, ANewcomerIsNotLostBeforeItHasWorked) {
  look_after(0s, "");
  look_after(1s, "A");
  look_after(1s, "a");
  EXPECT_EQ(sightings.events(),
            Json::parse(R"([{"key": "a", "lost": false, "time": 1002, "vague": false}])"));
}

TEST_F(Looks, AChangeThatNobodySawHasOnlyItsEarliestTime) {
  look_after(0s, "ab");
  look_after(kMaxGapBetweenLooks, "a");
  const Time last_look = now;
  look_after(kMaxGapBetweenLooks + 1s, "");
  const Json rows = sightings.rows();
  EXPECT_EQ(rows[0]["vague"], true);
  EXPECT_EQ(rows[0]["since"], page_seconds(last_look));
  EXPECT_EQ(rows[1]["vague"], false);
}

TEST_F(Looks, AnEventIsKeptForAnHour) {
  look_after(0s, "a");
  look_after(1s, "");
  look_after(3600s, "");
  EXPECT_EQ(sightings.events().size(), 1U);
  look_after(1s, "");
  EXPECT_TRUE(sightings.events().empty());
}

TEST_F(Looks, ALostRowIsKeptForAWeek) {
  look_after(0s, "a");
  look_after(7 * 86400s, "");
  EXPECT_EQ(sightings.rows().size(), 1U);
  look_after(1s, "");
  EXPECT_TRUE(sightings.rows().empty());
}

}  // namespace
}  // namespace shinar::ctl::web
