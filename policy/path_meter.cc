#include "policy/path_meter.h"

#include <algorithm>

namespace shinar::policy {
namespace {

constexpr Duration kMeterMemory = 1min;
constexpr Duration kMeterPeriod = 250ms;
// Of probes or of packets. More packets would not be more certain, since one lost confirmation
// takes dozens with it.
constexpr size_t kLargestSample = 200;
constexpr Duration kShortestSample = 2s;
constexpr size_t kDelaysInAMedian = 9;

}  // namespace

// The two-proportion z-test, at three standard errors because it is repeated all the time.
bool loses_clearly_less(const Tally& one, const Tally& other) {
  const double gain = other.share() - one.share();
  if (one.sent == 0 || gain < 0.02 || gain < other.share() / 3) {
    return false;
  }
  const double pooled = Tally{one.sent + other.sent, one.lost + other.lost}.share();
  const double variance = pooled * (1 - pooled) *
                          (1 / static_cast<double>(one.sent) + 1 / static_cast<double>(other.sent));
  return gain * gain >= 9 * variance;
}

void PathMeter::note_probes(size_t hops, bool to_each_hop, Time now) {
  const auto forgotten = [&](const Round& round) { return round.sent + kMeterMemory < now; };
  std::erase_if(rounds_, forgotten);
  if (rounds_.size() == kLargestSample) {
    rounds_.erase(rounds_.begin());
  }
  rounds_.push_back({now, std::vector(hops, to_each_hop ? kUnanswered : kUnprobed)});
  rounds_.back().round_trips.back() = kUnanswered;
}

void PathMeter::note_answer(size_t hop, Time sent, Time now) {
  const auto round = std::ranges::lower_bound(rounds_, sent, {}, &Round::sent);
  if (round == rounds_.end() || round->sent != sent || round->round_trips.at(hop) != kUnanswered) {
    return;
  }
  round->round_trips[hop] = now - sent;
  if (hop + 1 == round->round_trips.size()) {
    last_answered_ = std::max(last_answered_.value_or(sent), sent);
    last_round_trip_ = now - sent;
  }
}

void PathMeter::note_sent(Time now) {
  if (periods_.empty() || periods_.back().start + kMeterPeriod <= now) {
    std::erase_if(periods_, [&](const Period& each) { return each.start + kMeterMemory < now; });
    periods_.push_back({now});
  }
  ++periods_.back().tally.sent;
  ++periods_.back().tally.lost;  // until it is confirmed
}

Tally* PathMeter::open_tally_for(Time sent) {
  const auto period = std::find_if(periods_.rbegin(), periods_.rend(),
                                   [&](const Period& each) { return each.start <= sent; });
  return period != periods_.rend() && period->tally.lost > 0 ? &period->tally : nullptr;
}

void PathMeter::note_unsent() {
  note_unawaited(kNever);
}

void PathMeter::note_confirmed(Time sent) {
  last_confirmed_ = std::max(last_confirmed_, sent);
  if (Tally* tally = open_tally_for(sent)) {
    --tally->lost;
  }
}

void PathMeter::note_unawaited(Time sent) {
  if (Tally* tally = sent >= last_confirmed_ ? open_tally_for(sent) : nullptr) {
    --tally->sent;
    --tally->lost;
  }
}

// What is younger counts neither way, or answers would be counted sooner than losses.
Duration PathMeter::timeout() const {
  return last_round_trip_ ? 250ms + 2 * *last_round_trip_ : Duration(1s);
}

PathMeter::Reading PathMeter::probes_to(size_t hop, Time now) const {
  Reading reading;
  std::vector<Duration> latest;
  for (auto round = rounds_.rbegin(); round != rounds_.rend(); ++round) {
    const Duration round_trip = round->round_trips.at(hop);
    if (round_trip == kUnprobed || round->sent + kMeterMemory < now) {
      continue;
    }
    if (round_trip != kUnanswered && latest.size() < kDelaysInAMedian) {
      latest.push_back(round_trip);
    }
    if (round->sent + timeout() <= now) {
      ++reading.loss.sent;
      reading.loss.lost += static_cast<size_t>(round_trip == kUnanswered);
    }
  }
  if (!latest.empty()) {
    std::ranges::sort(latest);
    reading.round_trip = latest[latest.size() / 2];
  }
  return reading;
}

Tally PathMeter::confirmations(Time now) const {
  const Time closed = now - kMeterPeriod - std::max<Duration>(timeout(), 500ms);
  Tally sum;
  std::optional<Time> newest;
  for (auto period = periods_.rbegin(); period != periods_.rend(); ++period) {
    if (period->start > closed || period->start + kMeterMemory < now) {
      continue;
    }
    newest = newest.value_or(period->start);
    if (sum.sent >= kLargestSample && period->start + kShortestSample <= *newest) {
      break;
    }
    sum.sent += period->tally.sent;
    sum.lost += period->tally.lost;
  }
  if (sum.sent > kLargestSample) {
    return {kLargestSample, (sum.lost * kLargestSample + sum.sent / 2) / sum.sent};
  }
  return sum;
}

}  // namespace shinar::policy
