#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>

namespace shinar::policy {

// How much a long job may still do before it pauses, in steps of some tens of nanoseconds. Steps
// are counted and not timed, so that a busy processor never makes a small job pause.
class WorkBudget {
 public:
  explicit WorkBudget(size_t steps = SIZE_MAX) : steps_(steps) {}

  size_t left() const { return steps_; }
  bool spent() const { return steps_ == 0; }
  void spend(size_t steps) { steps_ -= std::min(steps_, steps); }

 private:
  size_t steps_;
};

}  // namespace shinar::policy
