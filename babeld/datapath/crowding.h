#pragma once

#include "base/time.h"

namespace shinar {

// Whether packets have lately come in crowds: so many within one period, that one or the last.
class Crowding {
 public:
  Crowding(size_t crowd, Duration period) : crowd_(crowd), period_(period) {}

  void note(size_t packets, Time now) {
    if (now >= began_ + period_) {
      earlier_ = now < began_ + 2 * period_ ? present_ : 0;
      present_ = 0;
      began_ = now;
    }
    present_ += packets;
  }
  // As of the last note().
  bool crowded() const { return earlier_ + present_ >= crowd_; }

 private:
  size_t crowd_;
  Duration period_;
  Time began_{};
  size_t earlier_ = 0;
  size_t present_ = 0;
};

}  // namespace shinar
