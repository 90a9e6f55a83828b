#pragma once

#include "babeld/protocol/limits.h"

namespace shinar {

// Finds out on demand whether a neighbour gets packets as large as our MTU. Each round is one such
// Acknowledgment Request and one small one, so that a link that loses everything is told apart.
// The first answer to a large one ends the test. It has no effect on the link's cost.
struct SizeTest {
  Time next_round = kNever;
  uint16_t large_opaque = 0;
  uint16_t small_opaque = 0;
  int rounds = 0;
  int small_answers = 0;
  bool passed = false;

  bool running() const { return next_round != kNever; }
  bool failed() const { return !running() && rounds > 0 && !passed; }
  bool lost_only_large() const { return failed() && small_answers >= limits::kSizeTestRounds / 2; }
  bool lost_all() const { return failed() && small_answers == 0; }
};

}  // namespace shinar
