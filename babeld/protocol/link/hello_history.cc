#include "babeld/protocol/link/hello_history.h"

#include <bit>
#include <cmath>

namespace shinar {
namespace {

constexpr int kLength = 16;
constexpr int kAveragedHellos = 24;
// A link is not believed to be perfect until it has been watched for this many intervals.
constexpr int kProbationIntervals = 4;
constexpr int kMissesOfADeadLink = 10;
constexpr double kMinLoss = 0.02;
constexpr double kUnlikely = 0.0005;

}  // namespace

bool HelloHistory::discontinuous(Seqno seqno) const {
  return expected_ && std::abs(seqno.ahead_of(*expected_)) > kLength;
}

void HelloHistory::record(bool heard) {
  bits_ = static_cast<uint16_t>(bits_ << 1 | (heard ? 1 : 0));
  samples_ = std::min(samples_ + 1, kAveragedHellos);
  average_ += ((heard ? 1 : 0) - average_) / samples_;
  if (bits_ == UINT16_MAX) {
    average_ = 1;
  }
}

void HelloHistory::receive(Seqno seqno, Duration interval, Time now) {
  if (samples_ == 0) {
    first_heard_ = now;
  }
  const int skipped = expected_ ? seqno.ahead_of(*expected_) : 0;
  for (int undone = 0; undone > skipped && samples_ > 0; --undone) {
    const int last = bits_ & 1;
    average_ =
        samples_ == 1 ? 0 : std::clamp((average_ * samples_ - last) / (samples_ - 1), 0., 1.);
    bits_ >>= 1;
    --samples_;
  }
  for (int missed = 0; missed < skipped; ++missed) {
    record(false);
  }
  record(true);
  average_when_heard_ = average_;
  expected_ = seqno.plus(1);
  if (interval > 0s) {
    interval_ = interval;
    deadline_ = now + interval * 3 / 2;
  }
}

void HelloHistory::expire(Time now) {
  if (deadline_ > now) {
    return;
  }
  // One miss per call: after a stall of our own, the Hellos may be waiting in the socket.
  record(false);
  deadline_ = now + interval_;
  if (expected_) {
    expected_ = expected_->plus(1);
  }
  if (empty()) {
    *this = {};
  }
}

void HelloHistory::resume(uint16_t bits, Duration interval, Time now) {
  *this = {};
  if (bits == 0 || interval <= 0s) {
    return;
  }
  bits_ = bits;
  samples_ = static_cast<int>(std::bit_width(bits));
  average_ = static_cast<double>(std::popcount(bits)) / samples_;
  average_when_heard_ = average_;
  interval_ = interval;
  first_heard_ = now - interval * samples_;
  deadline_ = now + interval * 2;
}

bool HelloHistory::two_out_of_three() const {
  return std::popcount(bits_ & 7U) >= 2;
}

bool HelloHistory::lossy() const {
  return std::popcount(bits_) < std::min(samples_, kLength);
}

int HelloHistory::last_gap() const {
  return bits_ > 1 ? std::countr_zero(static_cast<unsigned>(bits_ >> 1)) : 0;
}

bool HelloHistory::fell_silent() const {
  return std::countr_zero(bits_) >= kMissesOfADeadLink;
}

double HelloHistory::delivery_ratio(double link_loss, Time now) const {
  if (empty()) {
    return 0;
  }
  const int misses = std::countr_zero(bits_);
  // A burst of Hellos says little about a radio link, so only time lifts this ceiling.
  const auto watched = static_cast<double>(
      std::min<int64_t>((now - first_heard_ + interval_ / 8) / interval_, kProbationIntervals));
  const double ceiling = kFirstRatio + (1 - kFirstRatio) * watched / kProbationIntervals;
  // The long average is steady but slow. Once a run of misses is too long to be this link's
  // usual bad luck, each of them halves it.
  const double usual_loss = std::clamp(std::max(1 - average_when_heard_, link_loss), kMinLoss, 0.9);
  const auto plausible = static_cast<int>(std::log(kUnlikely) / std::log(usual_loss));
  return std::min(average_, ceiling) / (1 << std::max(misses - plausible, 0));
}

}  // namespace shinar
