#pragma once

#include <set>
#include <vector>

#include "base/slot_set.h"
#include "base/time.h"

namespace shinar {

// One wake-up time for each small integer. A wake-up may be early: its owner then looks at what
// is really due and asks again, so putting a timer off costs nothing.
class DeadlineQueue {
 public:
  void wake_by(Slot id, Time when) {
    if (id >= deadlines_.size()) {
      deadlines_.resize(id + 1, kNever);
    }
    if (when < deadlines_[id]) {
      order_.erase({deadlines_[id], id});
      order_.emplace(when, id);
      deadlines_[id] = when;
    }
  }

  Time next() const { return order_.empty() ? kNever : order_.begin()->first; }

  // Returns kNoSlot if nothing is due.
  Slot pop_due(Time now) {
    if (next() > now) {
      return kNoSlot;
    }
    const Slot id = order_.begin()->second;
    order_.erase(order_.begin());
    deadlines_[id] = kNever;
    return id;
  }

 private:
  std::vector<Time> deadlines_;
  std::set<std::pair<Time, Slot>> order_;
};

}  // namespace shinar
