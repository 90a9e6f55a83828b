// A day of traffic over a link that is bad and never fails.
#include <gtest/gtest.h>

#include "tests/sim/traffic.h"

namespace shinar::sim {
namespace {

constexpr Duration kDay = 24h;

class ADayOnABadLink : public testing::Test {
 protected:
  // The link is the only one, so that traffic stays on it whatever it costs.
  void start(InterfaceSettings settings, const Medium& medium) {
    settings.liveness_interval = limits::kWiredLivenessInterval;
    mesh_.provide_sensors();
    mesh_.connect({0, 1}, settings, medium);
    mesh_.start_all();
    mesh_.run_for(60s);
  }
  void TearDown() override {
    EXPECT_GT(mesh_.interface(0, 0).traffic.probes, 100'000U);
    EXPECT_EQ(mesh_.interface(0, 0).traffic.suspicions, 0U);
  }

  Mesh mesh_{2};
  Flow flow_{mesh_, 0, 1, 100ms};
};

TEST_F(ADayOnABadLink, ThatLosesThreePacketsInTen) {
  start(wireless(), {.loss = 0.3});
  flow_.run_for(kDay);
}

TEST_F(ADayOnABadLink, WithHalfASecondOfJitter) {
  start({}, {.jitter = 500ms});
  EXPECT_EQ(flow_.run_for(kDay), 0s);
}

TEST_F(ADayOnABadLink, ToANeighbourThatStalls) {
  start({}, {.delay = 4ms});
  // Some stalls are so far apart that the one before is forgotten.
  for (const Time end = mesh_.now() + kDay; mesh_.now() < end;) {
    mesh_.run_for(Duration(mesh_.random()() % 100'000));
    mesh_.stall(1, 300ms);
    ASSERT_EQ(flow_.run_for(1s * (1 << mesh_.random()() % 11)), 0s);
  }
}

TEST_F(ADayOnABadLink, WithAllThreeAtOnce) {
  start(wireless(), {.loss = 0.3, .jitter = 500ms});
  for (const Time end = mesh_.now() + kDay; mesh_.now() < end;) {
    mesh_.stall(1, 300ms);
    flow_.run_for(7s);
  }
}

}  // namespace
}  // namespace shinar::sim
