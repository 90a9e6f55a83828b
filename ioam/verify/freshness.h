#pragma once

#include "base/environment.h"
#include "base/number_map.h"
#include "base/rate_limit.h"
#include "base/replay_window.h"
#include "ioam/verify/record.h"
#include "trust/domain.h"

namespace shinar::ioam {

// Tells fresh traces from replayed ones with no common clock and no stored state, as Babel does
// for its packets (RFC 8967 2): an index for each start of the ingress, a counter, and a
// challenge when the index is new. Records wait here until the challenge is answered.
class Freshness {
 public:
  static constexpr size_t kWindow = 4096;
  using Outcome = std::function<void(const Record&)>;

  Freshness(const trust::LocatorTable& locators, const Environment& environment, Outcome outcome,
            Time now)
      : locators_(locators),
        environment_(environment),
        outcome_(std::move(outcome)),
        started_(now) {}

  // `record` is authentic. It goes to the outcome, now or later, unless it stays unconfirmed.
  void check(Record& record, Time now);
  // With many ingresses, what check() reads has left the cache. So fetch it for a whole batch
  // first.
  [[gnu::always_inline]] void prefetch(const Record& record) const {
    __builtin_prefetch(sessions_.find(record.ingress.number()));
  }
  // A probe has told of the index, so the challenge can be over before any traffic comes.
  void expect(const RouterId& ingress, uint64_t index, Time now);
  // One of its packets arrived and was not looked at.
  void note_skipped(const RouterId& ingress);

  void advance(Time now);
  Time deadline() const { return deadline_; }
  uint64_t unconfirmed() const { return unconfirmed_; }

 private:
  // One ingress: its confirmed index and replay window, and the challenges and records that wait.
  // What each packet needs comes first, in one cache line.
  struct alignas(64) Session {
    std::optional<uint64_t> index;
    uint64_t first_counter = 0;
    uint64_t arrivals = 0;
    Tally earlier;
    uint32_t first_milliseconds = 0;
    uint32_t newest_milliseconds = 0;
    ReplayWindow<kWindow> window;
    std::vector<uint64_t> retired;
    Time challenged{};  // the proof was sent no earlier
    Duration round_trip{};

    // Each challenge has its own nonce, so that a proof tells when it can have been sent.
    std::map<uint64_t, Time> nonces;
    Time asking_until{};
    RateLimit challenges;
    std::vector<Record> waiting;

    uint64_t lost() const;
  };

  void challenge(const RouterId& ingress, Session& session, Time now);
  void confirm(Session& session, const Record& proof);
  void settle(Session& session, Record& record);

  const trust::LocatorTable& locators_;
  const Environment& environment_;
  Outcome outcome_;
  Time started_;
  NumberMap<Session> sessions_;  // only for routers with a key
  size_t waiting_ = 0;
  uint64_t unconfirmed_ = 0;
  Time deadline_ = kNever;
};

}  // namespace shinar::ioam
