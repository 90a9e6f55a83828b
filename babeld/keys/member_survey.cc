#include "babeld/keys/member_survey.h"

#include "babeld/keys/limits.h"

namespace shinar {
namespace {

// A busy server refuses a call, and one that has just started has yet to fetch our keys.
constexpr Duration kSurveyRetryPause = 1s;
constexpr Duration kSurveyRetryTime = 4s;

}  // namespace

void MemberSurvey::start(bool afresh, Time now) {
  if (afresh && unfinished_ == 0 && started_ <= now) {
    started_ = std::max(now, started_ + kMinSurveySpacing);
    results_.clear();
  }
  const Time first = std::max(now, started_);
  const trust::Keyring& keyring = parts_.keyring;
  for (const auto& [router, source] : fetcher_.sources()) {
    // One with an `ioam-key` need have no identity.
    const bool serves = keyring.locators.key(router) == nullptr || keyring.peers.contains(router);
    if (serves && fetcher_.wanted(router) && results_.size() < kMaxSurveyedRouters &&
        results_.try_emplace(router, Result{first, first}).second) {
      ++unfinished_;
    }
  }
}

void MemberSurvey::call(const RouterId& router, Result& result, Time now) {
  result = {result.first};
  auto called = parts_.call(router, std::bind_front(&MemberSurvey::hear, this, now));
  if (called.value) {
    (*called.value)->send(trust::MessageType::health_request);
    sessions_[router] = std::move(*called.value);
  } else {
    result.failure = called.reason;
    conclude(router, result, now);
  }
}

void MemberSurvey::hear(Time called, TlsSession& session, trust::MessageType type, ByteView body) {
  const auto health =
      type == trust::MessageType::health ? trust::decode_health(body) : std::nullopt;
  if (health) {
    // It has read its clock at some time since the call began.
    const Moment now = present_moment();
    const Duration least = health->since_1970 - now.since_1970;
    Result& result = results_.at(session.peer);
    result.clock_ahead = std::clamp(Duration(), least, least + (now.steady - called));
    result.lacks_our_keys = health->lacks_keys;
  }
  fetcher_.retry(session.peer);
  session.end();
}

void MemberSurvey::conclude(const RouterId& router, Result& result, Time now) {
  // Until the fetcher has failed twice, the route back to us may be on its way.
  const auto source = fetcher_.sources().find(router);
  const bool early = fetcher_.wanted(router) && source != fetcher_.sources().end() &&
                     source->second.retries.reason.empty() &&
                     !parts_.keyring.peers.contains(router);
  const bool good = result.failure.empty() && !result.lacks_our_keys;
  if (!good && now < result.first + (early ? 3 : 1) * kSurveyRetryTime) {
    result.due = now + kSurveyRetryPause;
    return;
  }
  result.finished = true;
  --unfinished_;
}

Time MemberSurvey::advance(Time now) {
  if (unfinished_ == 0) {
    return kNever;
  }
  std::erase_if(sessions_, [&](const auto& entry) {
    const auto& [router, session] = entry;
    if (!session->over(now)) {
      return false;
    }
    Result& result = results_.at(router);
    result.failure = session->failure();
    result.connected = session->connected();
    conclude(router, result, now);
    return true;
  });
  Time deadline = kNever;
  for (auto& [router, result] : results_) {
    if (sessions_.size() == kMaxKeyFetches) {
      break;  // until one ends
    }
    if (result.due <= now && calls_.take(kMaxKeyFetchStarts, now)) {
      call(router, result, now);
    }
    deadline = std::min(deadline, std::max(result.due, calls_.next_allowed(kMaxKeyFetchStarts)));
  }
  for (const auto& [router, session] : sessions_) {
    deadline = std::min(deadline, session->deadline());
  }
  return deadline;
}

}  // namespace shinar
