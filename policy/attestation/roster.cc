#include "policy/attestation/roster.h"

#include <utility>

#include "policy/attestation/limits.h"

namespace shinar::policy {
namespace {

constexpr Duration kFirstRetryPause = 100ms;
constexpr Duration kLongestRetryPause = 5s;

Time next_start(const Roster::Entry& entry) {
  return entry.under_way ? kNever
                         : std::max(entry.due, entry.starts.next_allowed(kMaxChecksPerRouter));
}

bool still_serves(const Endorsement& held, const ClaimsDigest& claims, Duration lifetime,
                  Duration now) {
  const Validity& validity = held.validity;
  return held.claims == claims && validity.until - validity.from == lifetime &&
         validity.from <= now && now < validity.from + lifetime / 3;
}

}  // namespace

void Roster::configure(const AttestationRules& rules) {
  std::erase_if(entries_, [&](const auto& each) { return !rules.contains(each.first); });
  under_way_ = 0;
  for (const auto& [router, rule] : rules) {
    Entry& entry = entries_[router];
    if (std::exchange(entry.rule, rule) != rule) {
      entry.under_way = false;
      prompt(router);
    }
    if (entry.under_way) {
      ++under_way_;
    }
  }
  ++revision_;
}

void Roster::prompt(const RouterId& router) {
  Entry& entry = entries_.at(router);
  entry.due = {};
  entry.failures = 0;
  earliest_ = std::min(earliest_, next_start(entry));
}

Time Roster::deadline() const {
  if (under_way_ == kMaxChecksUnderWay) {
    return kNever;
  }
  return std::max(earliest_, starts_.next_allowed(kMaxCheckStarts));
}

std::optional<RouterId> Roster::start_check(Time now) {
  if (now < deadline()) {
    return std::nullopt;
  }
  const auto first = std::ranges::min_element(
      entries_, {}, [](const auto& each) { return next_start(each.second); });
  earliest_ = first != entries_.end() ? next_start(first->second) : kNever;
  if (now < earliest_) {
    return std::nullopt;
  }
  Entry& entry = first->second;
  starts_.take(kMaxCheckStarts, now);
  entry.starts.take(kMaxChecksPerRouter, now);
  entry.due = kNever;
  entry.under_way = true;
  ++under_way_;
  return first->first;
}

void Roster::set_appraisal(Entry& entry, Appraisal appraisal) {
  if (appraisal.standing != entry.appraisal.standing) {
    ++revision_;
  }
  entry.appraisal = std::move(appraisal);
  if (entry.appraisal.standing.withdrawn()) {
    entry.endorsement.reset();
  }
}

void Roster::note_appraisal(const RouterId& router, Appraisal appraisal, const Moment& now) {
  Entry& entry = entries_.at(router);
  set_appraisal(entry, std::move(appraisal));
  entry.appraised = now.steady;
  entry.failing_since.reset();
  const Standing& standing = entry.appraisal.standing;
  const Duration lifetime = entry.rule->times.lifetime;
  if (standing.finding == Finding::endorsed &&
      !(entry.endorsement &&
        still_serves(*entry.endorsement, standing.claims, lifetime, now.since_1970))) {
    entry.endorsement = {.router = router,
                         .validity = {now.since_1970, now.since_1970 + lifetime},
                         .claims = standing.claims};
  }
}

// If most routers are out of reach, the fault is more likely to be at our end. To withdraw them all
// would take their paths down as soon as we were heard again.
bool Roster::cut_off() const {
  const auto lost =
      std::ranges::count_if(entries_, [this](const auto& each) { return !reachable_(each.first); });
  return 2 * static_cast<size_t>(lost) > entries_.size();
}

void Roster::end_check(const RouterId& router, const std::string& error, Time now) {
  Entry& entry = entries_.at(router);
  entry.under_way = false;
  --under_way_;
  entry.error = error;
  Duration pause = entry.rule->times.interval;
  if (error.empty()) {
    entry.failures = 0;
  } else {
    entry.failures = std::min(entry.failures + 1, 16);
    pause = std::min({pause, kFirstRetryPause * (1 << entry.failures), kLongestRetryPause});
    if (!reachable_(router) && cut_off()) {
      entry.failing_since.reset();
    } else if (!entry.failing_since) {
      entry.failing_since = now;
    } else if (now - *entry.failing_since >= entry.rule->times.grace &&
               !entry.appraisal.standing.withdrawn()) {
      set_appraisal(entry, {{Finding::silent}, std::string(meaning(Finding::silent))});
    }
  }
  entry.due = std::min(entry.due, now + pause);
  earliest_ = std::min(earliest_, next_start(entry));
}

Standings Roster::standings() const {
  Standings standings;
  for (const auto& [router, entry] : entries_) {
    standings.emplace_hint(standings.end(), router, entry.appraisal.standing);
  }
  return standings;
}

}  // namespace shinar::policy
