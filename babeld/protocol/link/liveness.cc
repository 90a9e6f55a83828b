#include "babeld/protocol/link/liveness.h"

#include "babeld/protocol/limits.h"

namespace shinar {
namespace {

// A probe's opaque value is its time of sending, so a late answer needs no record to be timed.
constexpr Duration kTick = 1ms;
constexpr uint16_t kTickMask = limits::kLivenessOpaque - 1;

constexpr Duration kFirstTimeout = 1s;  // RFC 6298 2.1
constexpr Duration kMaxRoundTrip = 5s;
constexpr Duration kSilenceHalfLife = 2min;
constexpr Duration kFirstLearntSilence = 500ms;
constexpr int kPresumedProbes = 16;
constexpr Duration kFirstRetry = 100ms;
constexpr int kRememberedProbes = 256;
// The chance that loss alone makes a neighbour suspect, for each probe: once in years of traffic.
constexpr double kFalseAlarm = 1e-9;
constexpr int kTriesOfUnprovenUnicast = 8;
constexpr Duration kUnprovenRest = 1min;

uint16_t ticks(Time time) {
  return static_cast<uint16_t>(time.time_since_epoch() / kTick) & kTickMask;
}

}  // namespace

void Liveness::request(Duration spacing, Time now) {
  wanted_at_ = std::min(wanted_at_, std::max(now, last_sent_ + spacing));
}

void Liveness::presume_lost(Time now) {
  if (unicast_passes_ && !suspect_) {
    suspect_ = true;
    unanswered_ = needed_ = 1;
    silent_since_ = retry_at_ = now;
  }
}

void Liveness::rest() {
  wanted_at_ = kNever;
  unanswered_ = 0;
  suspect_ = false;
}

Duration Liveness::timeout() const {
  return knows_round_trip() ? std::max(round_trip_ + 4 * variation_, limits::kProbeRetryGap)
                            : kFirstTimeout;
}

void Liveness::presume_lossless() {
  if (sent_ < kPresumedProbes && sent_ == answered_) {
    sent_ = answered_ = kPresumedProbes;
  }
}

// With few samples the loss may well be higher than it has seemed, so two more are presumed.
int Liveness::probes_until_suspect() const {
  const double loss = (sent_ - answered_ + 2.0) / (sent_ + 3);
  int probes = 0;
  double chance = 1;
  for (; probes < limits::kMaxProbesUntilSuspect && chance > kFalseAlarm; ++probes) {
    chance *= loss;
  }
  return std::max(probes, limits::kMinProbesUntilSuspect);
}

Duration Liveness::longest_silence(Time now) const {
  const int64_t halvings = (now - longest_silence_at_) / kSilenceHalfLife;
  return longest_silence_ / (1 << std::min<int64_t>(halvings, 30));
}

Duration Liveness::wait_after_probe(Time now) const {
  if (!unicast_passes_) {
    return std::max(timeout(), kFirstTimeout);
  }
  if (suspect_) {
    return std::clamp((now - silent_since_) / 4, limits::kSuspectProbeGap, limits::kMaxProbeGap);
  }
  if (unanswered_ >= needed_) {
    return std::max(timeout(), silent_since_ + longest_silence(now) * 3 / 2 - now);
  }
  if (unanswered_ > 1) {
    return limits::kProbeRetryGap;
  }
  return knows_round_trip() ? timeout() : kFirstRetry;
}

bool Liveness::advance(Time now) {
  if (suspect_ || unanswered_ == 0 || retry_at_ > now) {
    return false;
  }
  if (!unicast_passes_ && unanswered_ >= kTriesOfUnprovenUnicast) {
    rest();
    last_sent_ = now + kUnprovenRest;
    sent_ = answered_ = 0;
  }
  suspect_ = unicast_passes_ && unanswered_ >= needed_;
  return suspect_;
}

uint16_t Liveness::send(Time now) {
  if (unanswered_++ == 0) {
    silent_since_ = now;
    needed_ = probes_until_suspect();
  }
  // An outage says nothing of the link's usual loss.
  if (!suspect_ && ++sent_ >= kRememberedProbes) {
    sent_ /= 2;
    answered_ = std::min((answered_ + 1) / 2, sent_);
  }
  wanted_at_ = kNever;
  last_sent_ = now;
  retry_at_ = now + wait_after_probe(now);
  return limits::kLivenessOpaque | ticks(now);
}

void Liveness::add_round_trip(Duration sample) {
  if (!knows_round_trip()) {
    round_trip_ = sample;
    variation_ = sample / 2;
    return;
  }
  variation_ += (std::chrono::abs(sample - round_trip_) - variation_) / 4;
  round_trip_ += (sample - round_trip_) / 8;
}

bool Liveness::acknowledge(uint16_t opaque, Time now) {
  const Duration age = kTick * ((ticks(now) - opaque) & kTickMask);
  if (opaque < limits::kLivenessOpaque || age > kMaxRoundTrip || now - last_sent_ > age + kTick) {
    return false;
  }
  add_round_trip(age);
  last_answer_ = now;
  answered_ = std::min(answered_ + 1, sent_);
  // A silence that ended by itself may well come again, so each one doubles the timeout at most.
  // A long one was a real outage.
  if (const Duration silence = now - silent_since_;
      unanswered_ > 0 && silence <= limits::kMaxLearntSilence && silence > longest_silence(now)) {
    longest_silence_ = std::min(silence, std::max(2 * longest_silence(now), kFirstLearntSilence));
    longest_silence_at_ = now;
  }
  unanswered_ = 0;
  suspect_ = false;
  unicast_passes_ = true;
  return true;
}

}  // namespace shinar
