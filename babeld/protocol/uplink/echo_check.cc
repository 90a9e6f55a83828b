#include "babeld/protocol/uplink/echo_check.h"

#include <algorithm>

namespace shinar {

void EchoCheck::fail(Time now) {
  if (state_ != State::down) {
    ++failures_;
  }
  // A relapse while recovering only starts the same wait again: the mesh saw nothing of it.
  if (state_ == State::up) {
    const bool flapping = now - back_at_ < limits::kUplinkMemory;
    doublings_ = flapping ? std::min(doublings_ + 1, limits::kUplinkDoublings) : 1;
  }
  state_ = State::down;
}

void EchoCheck::send(Token token, Time now) {
  if (unanswered_ < limits::kLostEchoes) {
    ++unanswered_;
  } else {
    fail(now);
  }
  awaited_[sent_++ % awaited_.size()] = token;
  // More tries in the same time make it less likely that a lossy link passes for a dead one.
  const bool retrying = unanswered_ > 1 && state_ != State::down;
  next_echo_ = now + (retrying ? limits::kEchoRetry : limits::kEchoInterval);
}

bool EchoCheck::receive(Token token, Time now) {
  const auto awaited = std::ranges::find(awaited_, token);
  if (token == 0 || awaited == awaited_.end()) {
    return false;
  }
  *awaited = 0;
  ++answered_;
  unanswered_ = 0;
  if (state_ == State::down) {
    state_ = State::recovering;
    back_at_ = now + limits::kUplinkWait * (1 << doublings_);
  } else if (state_ == State::pending || now >= back_at_) {
    state_ = State::up;
  }
  return true;
}

}  // namespace shinar
