// The checker must see each kind of violation, and blame the right router.
#include "tests/sim/invariants.h"

#include <gtest/gtest.h>

namespace shinar::sim {
namespace {

// A line of three, whose last router has a LAN. The tests meddle with the kernels.
class Checker : public testing::Test {
 protected:
  void start(Implementation middle) {
    line_.host(1).implementation = middle;
    line_.connect({0, 1});
    line_.connect({1, 2});
    line_.originate(2, lan_);
    line_.originate(0, default_);
    line_.start_all();
    line_.run_for(30s);
  }

  std::vector<Violation> violations() {
    invariants_.restart_clocks();
    line_.run_for(10ms);
    std::vector<Violation> result;
    for (size_t kind = 0; kind < kViolations; ++kind) {
      if (invariants_.longest(static_cast<Violation>(kind)).duration == 10ms) {
        result.push_back(static_cast<Violation>(kind));
      }
    }
    return result;
  }

  bool sees(Violation kind) { return std::ranges::count(violations(), kind) > 0; }

  const RouteKey default_ = key("::/0");
  const RouteKey lan_ = key("fd00:ff::/64");
  Mesh line_{3};
  Invariants invariants_{line_, {default_, lan_}};
};

TEST_F(Checker, FindsNothingInASoundMesh) {
  start(Implementation::bird);
  EXPECT_TRUE(violations().empty());
  EXPECT_EQ(invariants_.false_update(), "");
}

TEST_F(Checker, FollowsTheLongestMatchRoundALoop) {
  start(Implementation::shinar);
  line_.host(1).kernel.erase(lan_);
  using enum Violation;
  EXPECT_EQ(violations(), (std::vector{loop, any_loop, black_hole, mixed_black_hole, any_black_hole,
                                       stale_announcement}));
}

TEST_F(Checker, SeesAnUpdateThatTheKernelDoesNotBack) {
  start(Implementation::shinar);
  line_.host(1).kernel.erase(lan_);
  line_.run_for(16s);
  EXPECT_TRUE(invariants_.false_update().starts_with("1 announces fd00:ff::/64"));
}

TEST_F(Checker, TakesAPartitionForNoBlackHole) {
  start(Implementation::shinar);
  line_.medium(1).loss = 1;
  EXPECT_TRUE(violations().empty());
}

TEST_F(Checker, BlamesAStockRouterWhoseRetractionHasNotCome) {
  start(Implementation::babeld);
  line_.tap = [](const Capture& packet) { return packet.sender != 1; };
  line_.set_carrier(1, false);
  EXPECT_TRUE(sees(Violation::any_loop));
  EXPECT_FALSE(sees(Violation::loop));
}

TEST_F(Checker, BlamesShinarOnceTheRetractionHasCome) {
  start(Implementation::babeld);
  const Forwarding stale = line_.host(0).kernel.at(lan_);
  line_.set_carrier(1, false);
  line_.run_for(1s);
  line_.host(0).kernel[lan_] = stale;
  EXPECT_TRUE(sees(Violation::loop));
}

TEST_F(Checker, SeesALeftoverThatIsDropped) {
  start(Implementation::babeld);
  line_.kill(0);
  line_.restart(0);
  line_.host(0).kernel.erase(lan_);
  EXPECT_TRUE(sees(Violation::lost_leftover));
}

}  // namespace
}  // namespace shinar::sim
