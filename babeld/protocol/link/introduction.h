#pragma once

#include <array>
#include <utility>
#include <vector>

#include "babeld/protocol/limits.h"
#include "base/address.h"
#include "base/time.h"

namespace shinar {

// The first seconds with a neighbour that has answered us by unicast. Stock babeld does nothing for
// a newcomer: its Hellos and updates keep to their schedule, and it ignores a wildcard request. So
// the answer stands in for the Hellos, and we ask in steps for what it does tell.
class Introduction {
 public:
  void begin(Time now) { began_ = std::min(began_, now); }
  // Its first Hello may take so long. BIRD 2.0 can be a second late with it, whatever its interval.
  void expect_hello_within(Duration limit) { hello_limit_ = std::max(limit, kUsualHelloLimit); }
  Time hello_overdue() const { return began_ == kNever ? Time() : began_ + hello_limit_; }

  Time next_step() const {
    return began_ == kNever || steps_ == kSteps.size() ? kNever : began_ + kSteps[steps_];
  }
  // Returns whether to ask, which is so if it had not greeted us by the first step.
  bool take_step(bool greeted) {
    allowance_ = limits::kPrefixesAskedByName;
    reticent_ = steps_++ == 0 ? !greeted : reticent_;
    return reticent_;
  }
  // Anybody on the link can suggest prefixes, so each step takes only so many.
  void want(const Prefix& prefix, Time now) {
    if (reticent_ && now < began_ + kSteps.back() * 2 && allowance_ > 0) {
      --allowance_;
      wanted_.push_back(prefix);
    }
  }
  // The prefixes to ask for by name.
  std::vector<Prefix> take_wanted() { return std::exchange(wanted_, {}); }

 private:
  static constexpr Duration kUsualHelloLimit = 6s;
  static constexpr std::array<Duration, 5> kSteps{50ms, 250ms, 750ms, 1500ms, 3s};

  Time began_ = kNever;
  Duration hello_limit_ = kUsualHelloLimit;
  size_t steps_ = 0;
  bool reticent_ = false;
  size_t allowance_ = 0;
  std::vector<Prefix> wanted_;
};

}  // namespace shinar
