#include "babeld/protocol/link/unicast_quality.h"

#include <bit>

#include "babeld/protocol/limits.h"

namespace shinar {
namespace {

constexpr int kHistory = 64;
// So many losses are put down to chance.
constexpr int kForgivenLosses = 2;
constexpr int kRecent = 12;
// Until there are so many, probes follow each other quickly and the cost stays as it is.
constexpr int kEnoughProbes = 32;
constexpr Duration kHurriedGap = 100ms;
constexpr int kMaxFactor = 16;

int losses_in_last(uint64_t losses, int probes) {
  return std::popcount(losses << (kHistory - probes));
}

}  // namespace

bool UnicastQuality::advance(Duration interval, Time now) {
  if (!awaited_ || deadline_ > now) {
    return false;
  }
  record(true, interval, now);
  return true;
}

void UnicastQuality::send(uint16_t opaque, Duration timeout, Time now) {
  awaited_ = opaque;
  deadline_ = now + timeout;
}

bool UnicastQuality::acknowledge(uint16_t opaque, Duration interval, Time now) {
  if (awaited_ != opaque) {
    return false;
  }
  record(false, interval, now);
  return true;
}

void UnicastQuality::record(bool lost, Duration interval, Time now) {
  awaited_.reset();
  losses_ = losses_ << 1 | (lost ? 1 : 0);
  samples_ = std::min(samples_ + 1, kHistory);
  forget_if_changed();
  // On a link that loses little, the probes after a loss tell quickly whether it was chance.
  const bool surprised =
      losses_in_last(losses_, kRecent / 2) > 0 && std::popcount(losses_) <= kForgivenLosses;
  const bool hurried = samples_ < kEnoughProbes || surprised;
  deadline_ = now + (hurried ? std::min(kHurriedGap, interval) : interval);
  review_factor();
}

// If the newest probes differ much from the older ones, the link has changed.
void UnicastQuality::forget_if_changed() {
  if (samples_ <= kEnoughProbes) {
    return;
  }
  const int recent = losses_in_last(losses_, kRecent);
  const int all = std::popcount(losses_);
  const int expected = (all - recent) * kRecent / (samples_ - kRecent);
  if (recent >= 2 * expected + 3 || (recent == 0 && expected >= 3)) {
    losses_ = 0;
    samples_ = 0;
  }
}

void UnicastQuality::note_throughput(uint32_t kbit_per_second) {
  // Rate control starts at the bottom, and learns only from unicast frames.
  if (samples_ < kEnoughProbes) {
    return;
  }
  kbit_per_second_ = kbit_per_second_ == 0
                         ? kbit_per_second
                         : kbit_per_second_ - kbit_per_second_ / 4 + kbit_per_second / 4;
  review_factor();
}

std::optional<double> UnicastQuality::loss() const {
  return samples_ == 0 ? std::nullopt
                       : std::optional(static_cast<double>(std::popcount(losses_)) / samples_);
}

// ETX (RFC 8966 A.2.2) divides by the delivery of both directions. Only ours can be measured at
// full size, so it stands for both. A slow link costs in proportion to the airtime that it takes.
void UnicastQuality::review_factor() {
  if (samples_ < kEnoughProbes) {
    return;
  }
  const int lost = std::max(std::popcount(losses_) - kForgivenLosses, 0);
  const int delivered = std::max(samples_ - lost, 1);
  int wanted = std::max(kUnit * samples_ * samples_ / (delivered * delivered), kUnit);
  if (kbit_per_second_ > 0) {
    wanted = std::max(wanted, static_cast<int>(kUnit * limits::kFullSpeed / kbit_per_second_));
  }
  wanted = std::min(wanted, kUnit * kMaxFactor);
  // The cost moves only in large steps, so that noise causes no updates.
  if (wanted == kUnit || 2 * wanted >= 3 * factor_ || 3 * wanted <= 2 * factor_) {
    factor_ = wanted;
  }
}

}  // namespace shinar
