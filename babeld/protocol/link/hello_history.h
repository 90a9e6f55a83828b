#pragma once

#include "babeld/protocol/types.h"
#include "base/time.h"

namespace shinar {

// The last 16 Hellos of one kind from one neighbour (RFC 8966 A.1). Bit 0 is the newest.
class HelloHistory {
 public:
  // The highest delivery_ratio() of a link that has only just been heard.
  static constexpr double kFirstRatio = 1. / 3;

  // Whether `seqno` is so far off that the sender must have restarted.
  bool discontinuous(Seqno seqno) const;
  // `interval` is the promise in the Hello; zero leaves the timer running.
  void receive(Seqno seqno, Duration interval, Time now);
  void expire(Time now);
  // Carries on from what an earlier daemon knew. Hellos sent in between are not losses.
  void resume(uint16_t bits, Duration interval, Time now);

  uint16_t bits() const { return bits_; }
  bool empty() const { return bits_ == 0; }
  Duration interval() const { return interval_; }
  Time deadline() const { return deadline_; }

  bool two_out_of_three() const;
  bool lossy() const;
  // How many were missed just before the newest, which was heard.
  int last_gap() const;
  // The estimate of RFC 8966 A.2.2, from 0 to 1. `link_loss` is what all neighbours there suffer.
  double delivery_ratio(double link_loss, Time now) const;
  // Whether so many in a row have been missed that the link is presumably dead.
  bool fell_silent() const;

 private:
  void record(bool heard);

  uint16_t bits_ = 0;
  int samples_ = 0;
  double average_ = 0;
  double average_when_heard_ = 0;
  std::optional<Seqno> expected_;
  Duration interval_{};
  Time first_heard_{};
  Time deadline_ = kNever;
};

}  // namespace shinar
