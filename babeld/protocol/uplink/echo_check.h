#pragma once

#include <array>

#include "babeld/protocol/uplink/limits.h"

namespace shinar {

// Says when to send an echo through one route, and whether the route works. It counts lost echoes
// rather than time, so a daemon that was held up does not blame the route.
class EchoCheck {
 public:
  enum class State : uint8_t {
    pending,     // new, and not yet answered
    up,          // the only state in which the route is announced
    down,        // too many echoes in a row were lost
    recovering,  // answers arrive again, but not yet for long enough
  };
  // The random payload of an echo. Never zero.
  using Token = uint64_t;

  // `announced`: the route is in use already, and stays so unless the check fails.
  explicit EchoCheck(bool announced = false) : state_(announced ? State::up : State::pending) {}

  Time next_echo() const { return next_echo_; }
  // Call at next_echo(), also if the echo could not be sent.
  void send(Token token, Time now);
  // Returns whether `token` is that of a recent echo. Each counts once.
  bool receive(Token token, Time now);

  State state() const { return state_; }
  bool failed() const { return state_ == State::down || state_ == State::recovering; }
  // While recovering: the first answer from then on brings the route back.
  Time back_at() const { return back_at_; }
  uint32_t sent() const { return sent_; }
  uint32_t answered() const { return answered_; }
  uint32_t failures() const { return failures_; }

 private:
  void fail(Time now);

  State state_;
  std::array<Token, limits::kLostEchoes> awaited_{};
  unsigned unanswered_ = 0;  // in a row
  unsigned doublings_ = 0;
  Time next_echo_{};
  Time back_at_{};
  uint32_t sent_ = 0;
  uint32_t answered_ = 0;
  uint32_t failures_ = 0;
};

}  // namespace shinar
