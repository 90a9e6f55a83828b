#include "babeld/keys/statement_fetcher.h"

#include "babeld/keys/limits.h"
#include "base/error.h"
#include "base/time_slice.h"

namespace shinar {
namespace {

constexpr Duration kMaxRefetchPause = 1min;

}  // namespace

void StatementFetcher::follow(Slot slot, const RouterId* origin, const Address& digest) {
  if (const auto known = heard_.find(slot); known != heard_.end()) {
    if (origin != nullptr && known->second == std::pair(*origin, digest)) {
      return;
    }
    const auto source = sources_.find(known->second.first);
    source->second.digests.erase(slot);
    if (source->second.digests.empty()) {
      waiting_.erase(source->first);
      running_.erase(source->first);
      // A router must not renew its allowance by retracting its digest. Strangers can take new
      // router-ids anyway, and would fill the table.
      if (keys_.keyring.peers.contains(source->first)) {
        source->second = {.starts = source->second.starts};
      } else {
        sources_.erase(source);
      }
    }
    heard_.erase(known);
  }
  if (origin == nullptr || heard_.size() == kMaxStatementDigests) {
    return;
  }
  heard_[slot] = {*origin, digest};
  Source& source = sources_[*origin];
  source.digests.insert(slot);
  const auto held = held_.find(*origin);
  if (held == held_.end() ||
      !std::ranges::equal(held->second, digest.bytes().last(sizeof(policy::Digest)))) {
    source.wanted = true;
    source.due = {};
    if (!source.session) {
      waiting_.insert(*origin);
    }
  }
}

void StatementFetcher::fail(const RouterId& router, Source& source, const std::string& reason,
                            Time now) {
  if (source.retries.note(reason)) {
    keys_.log.write(Level::warning, "policy", "no statement from router {}: {}", router.text(),
                    reason);
  }
  source.wanted = true;
  source.due = now + source.retries.pause(kMaxRefetchPause, sources_.size());
}

void StatementFetcher::hear(TlsSession& session, trust::MessageType type, ByteView body) {
  if (type != trust::MessageType::statement) {
    return session.end("it has none");
  }
  submit_(session.peer, session.certificate(), body);
  session.end();
}

void StatementFetcher::conclude(const RouterId& router, const policy::Digest& digest,
                                const std::optional<std::string>& refusal) {
  if (!refusal) {
    held_[router] = digest;
  }
  const auto known = sources_.find(router);
  if (known == sources_.end() || known->second.digests.empty()) {
    return;
  }
  Source& source = known->second;
  if (!refusal) {
    source.retries = {};
    return;
  }
  fail(router, source, *refusal, monotonic_now());
  if (!source.session) {
    waiting_.insert(router);
  }
}

std::string StatementFetcher::error(const RouterId& router) const {
  const auto known = sources_.find(router);
  return known != sources_.end() ? known->second.retries.reason : "";
}

void StatementFetcher::start(const RouterId& router, Source& source, Time now) {
  source.wanted = false;
  auto called = keys_.call(router, std::bind_front(&StatementFetcher::hear, this));
  if (!called.value) {
    fail(router, source, called.reason, now);
    return;
  }
  source.session = std::move(*called.value);
  source.session->send(trust::MessageType::statement_request,
                       std::array{policy::Statement::kNewestVersion});
}

void StatementFetcher::collect_finished(Time now) {
  std::erase_if(running_, [&](const RouterId& router) {
    Source& source = sources_.at(router);
    if (!source.session->over(now)) {
      return false;
    }
    if (!source.session->failure().empty()) {
      fail(router, source, source.session->failure(), now);
    }
    source.session.reset();
    if (source.wanted) {
      waiting_.insert(router);
    }
    return true;
  });
}

Time StatementFetcher::start_if_due(const RouterId& router, Time now) {
  if (!keys_.keyring.locators.reachable(router) || keys_.keyring.revoked.contains(router)) {
    return kNever;
  }
  Source& source = sources_.at(router);
  if (source.due <= now && source.starts.take(kMaxStatementFetchesPerRouter, now)) {
    start(router, source, now);
  }
  if (!source.session) {
    return std::max(source.due, source.starts.next_allowed(kMaxStatementFetchesPerRouter));
  }
  waiting_.erase(router);
  running_.insert(router);
  return kNever;
}

// Anybody can announce digests, but only members have shown a certificate.
Time StatementFetcher::start_those_due(Time now) {
  constexpr size_t kRoutersPerReading = 64;  // of the clock
  const TimeSlice slice;
  auto next = waiting_.lower_bound(round_.next);
  for (size_t count = 1;; ++count) {
    const size_t most = round_.members ? kMaxStatementFetches : kMaxStatementFetches / 2;
    if (next == waiting_.end() || running_.size() >= most) {
      if (!std::exchange(round_.members, false)) {
        return std::exchange(round_, Round()).deadline;
      }
      next = waiting_.begin();
      continue;
    }
    const RouterId router = *next++;
    if (count % kRoutersPerReading == 0 && slice.spent()) {
      round_.next = router;
      return now;
    }
    if (keys_.keyring.peers.contains(router) == round_.members) {
      round_.deadline = std::min(round_.deadline, start_if_due(router, now));
    }
  }
}

Time StatementFetcher::advance(bool needed, Time now) {
  collect_finished(now);
  Time deadline = needed && !waiting_.empty() ? start_those_due(now) : kNever;
  for (const RouterId& router : running_) {
    deadline = std::min(deadline, sources_.at(router).session->deadline());
  }
  return deadline;
}

}  // namespace shinar
