#pragma once

#include <bit>

#include "babeld/protocol/wire/messages.h"

namespace shinar::sim::bird {

// How BIRD senses a neighbour on a wired link.
class Neighbour {
 public:
  explicit Neighbour(Time now) : hello_expiry_(now + 60s) {}

  // babel_update_hello_history. A jump of over 16 restarts the history and keeps the routes. An
  // interval of 0 is taken at its word.
  void receive(const wire::Hello& hello, Time now) {
    const int skipped = count_ == 0 ? 0 : hello.seqno.ahead_of(expected_);
    if (std::abs(skipped) > 16) {
      bits_ = 0;
      count_ = 0;
    } else if (skipped < 0) {
      bits_ = static_cast<uint16_t>(bits_ >> (-skipped - 1));
      count_ = std::max(count_ + skipped + 1, 0);
    }
    for (int missed = 0; count_ > 0 && missed < skipped; ++missed) {
      record(false);
    }
    record(true);
    expected_ = hello.seqno.plus(1);
    interval_ = hello.interval;
    hello_expiry_ = now + interval_ * 3 / 2;
  }

  // babel_handle_ihu: it lasts 3.5 intervals.
  void receive(const wire::Ihu& ihu, Time now) {
    txcost_ = ihu.rxcost;
    ihu_expiry_ = now + ihu.interval * 7 / 2;
  }

  // babel_expire_neighbors. Returns false if the neighbour is to be flushed. babel_expire_hello
  // catches up on every missed interval, so one of 0 empties the history at once. It does not
  // advance the expected seqno, so the next Hello counts the same misses again.
  bool check(Time now) {
    if (ihu_expiry_ <= now) {
      txcost_ = kInfinity;
    }
    for (; hello_expiry_ <= now; hello_expiry_ += interval_) {
      record(false);
      if (bits_ == 0) {
        return false;
      }
    }
    return true;
  }

  bool known() const { return count_ > 0; }
  // babel_update_cost: 12 Hellos out of 16 (BABEL_HELLO_LIMIT), or that share of fewer.
  bool heard() const { return bits_ != 0 && std::popcount(bits_) * 16 >= 12 * count_; }
  Metric cost() const { return heard() ? txcost_ : kInfinity; }

  int hellos_until_ihu = 0;

 private:
  void record(bool heard) {
    bits_ = static_cast<uint16_t>(bits_ << 1 | (heard ? 1 : 0));
    count_ = std::min(count_ + 1, 16);
  }

  uint16_t bits_ = 0;
  int count_ = 0;
  Seqno expected_;
  Duration interval_{};
  Time hello_expiry_;
  Metric txcost_ = kInfinity;
  Time ihu_expiry_ = kNever;
};

}  // namespace shinar::sim::bird
