#include "ioam/verify/freshness.h"

#include <utility>

#include "ioam/limits.h"

namespace shinar::ioam {
namespace {

constexpr Duration kChallengeLifetime = 5s;
// A packet that was sent just before we started may simply have been on its way.
constexpr Duration kPlausibleFlight = 100ms;
// A router that cannot keep up lets packets pass unsigned, and they overtake those in its queue.
// One that falls out of the window so is not valid, but need not be a replay.
constexpr Duration kPlausibleQueueing = 1s;

}  // namespace

uint64_t Freshness::Session::lost() const {
  const uint64_t sent = window.highest() - first_counter;
  return earlier.lost + (sent > arrivals ? sent - arrivals : 0);
}

[[gnu::noinline]] void Freshness::challenge(const RouterId& ingress, Session& session, Time now) {
  if (now >= session.asking_until) {
    // Steady traffic gets here before advance() does, and would keep these waiting for good.
    waiting_ -= session.waiting.size();
    unconfirmed_ += std::exchange(session.waiting, {}).size();
    session.nonces.clear();
    session.asking_until = now + kChallengeLifetime;
  }
  if (session.challenges.take(kMaxChallengesPerIngress, now)) {
    const uint64_t nonce = environment_.random();
    session.nonces[nonce] = now;
    environment_.send(control_packet(locators_.locator, locators_.domain.locator(ingress),
                                     {.type = ControlType::challenge, .nonce = nonce}));
  }
  deadline_ = std::min(deadline_, now + kMaxChallengesPerIngress.spacing);
}

void Freshness::expect(const RouterId& ingress, uint64_t index, Time now) {
  if (Session& session = sessions_[ingress.number()]; session.index != index) {
    challenge(ingress, session, now);
  }
}

void Freshness::settle(Session& session, Record& record) {
  const Integrity& stamp = *record.integrity;
  const bool late = stamp.counter < session.window.highest();
  const std::chrono::milliseconds behind(session.newest_milliseconds - stamp.milliseconds);
  if (stamp.index != session.index) {
    record.judge(Verdict::replayed, "it is from before the ingress restarted");
  } else if (stamp.counter + kWindow <= session.window.highest() && behind < kPlausibleQueueing) {
    ++session.arrivals;
    ++unconfirmed_;
    return;
  } else if (!session.window.accept(stamp.counter)) {
    record.judge(Verdict::replayed, "it has been seen before, or is too old");
  } else if (stamp.counter > session.first_counter) {
    ++session.arrivals;
    if (late) {
      ++session.earlier.reordered;
    } else {
      session.newest_milliseconds = stamp.milliseconds;
    }
  } else {
    // The ingress's own clock says how long before its proof it sent this.
    const std::chrono::milliseconds age(session.first_milliseconds - stamp.milliseconds);
    const Time sent = session.challenged - age - 1ms;
    if (sent < started_ && record.arrived - sent < kPlausibleFlight + 2 * session.round_trip) {
      ++unconfirmed_;
      return;
    }
    if (sent < started_) {
      record.judge(Verdict::replayed, "it is from before this router started");
    }
  }
  record.tally = {session.lost(), session.earlier.reordered};
  outcome_(record);
}

[[gnu::noinline]] void Freshness::confirm(Session& session, const Record& proof) {
  const Integrity& stamp = *proof.integrity;
  session.asking_until = {};
  if (session.index != stamp.index) {
    if (session.index) {
      session.retired.insert(session.retired.begin(), *session.index);
      session.retired.resize(std::min(session.retired.size(), kMaxRetiredIndices));
    }
    session.earlier.lost = session.lost();
    session.index = stamp.index;
    session.window = ReplayWindow<kWindow>(stamp.counter);
    session.first_counter = stamp.counter;
    session.first_milliseconds = session.newest_milliseconds = stamp.milliseconds;
    session.challenged = session.nonces.at(proof.nonce);
    session.round_trip = proof.arrived - session.challenged;
    session.arrivals = 0;
  } else if (session.window.accept(stamp.counter)) {
    ++session.arrivals;
  }
  waiting_ -= session.waiting.size();
  for (Record& record : std::exchange(session.waiting, {})) {
    // It is only our waiting that has made it too old.
    if (record.integrity->index == session.index &&
        record.integrity->counter + kWindow <= session.window.highest()) {
      ++unconfirmed_;
    } else {
      settle(session, record);
    }
  }
}

[[gnu::flatten]] void Freshness::check(Record& record, Time now) {
  Session& session = sessions_[record.ingress.number()];
  const uint64_t index = record.integrity->index;
  if (record.control == ControlType::proof && now < session.asking_until &&
      session.nonces.contains(record.nonce)) {
    confirm(session, record);
  } else if (index == session.index || std::ranges::count(session.retired, index) > 0) {
    settle(session, record);
  } else {
    challenge(record.ingress, session, now);
    if (waiting_ < kMaxWaitingTraces) {
      ++waiting_;
      session.waiting.push_back(record);
    } else {
      ++unconfirmed_;
    }
  }
}

void Freshness::note_skipped(const RouterId& ingress) {
  if (Session* known = sessions_.find(ingress.number())) {
    ++known->arrivals;
  }
}

void Freshness::advance(Time now) {
  if (deadline_ > now) {
    return;
  }
  deadline_ = kNever;
  for (auto& [session, number] : sessions_) {
    if (now >= session.asking_until) {
      waiting_ -= session.waiting.size();
      unconfirmed_ += std::exchange(session.waiting, {}).size();
    } else if (!session.waiting.empty()) {
      challenge(session.waiting.front().ingress, session, now);
    }
  }
}

}  // namespace shinar::ioam
