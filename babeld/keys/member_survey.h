#pragma once

#include "babeld/keys/key_fetcher.h"

namespace shinar {

// For `babelctl doctor`: calls the key service of each router that we can reach, to learn whether
// it answers now, whether it gets our keys, and what its clock shows.
class MemberSurvey {
 public:
  struct Result {
    Time first{};       // attempt
    Time due = kNever;  // of the next one
    bool finished = false;
    std::string failure;
    bool connected = false;
    bool lacks_our_keys = false;
    // The least by which its clock is ahead of ours, or behind it if negative. A router of the
    // first release does not tell.
    std::optional<Duration> clock_ahead;
  };

  MemberSurvey(KeyParts& parts, KeyFetcher& fetcher) : parts_(parts), fetcher_(fetcher) {}

  // Calls the routers that have no result. With `afresh` all results are dropped first, unless
  // calls are under way.
  void start(bool afresh, Time now);
  Time advance(Time now);
  const std::map<RouterId, Result>& results() const { return results_; }

 private:
  void call(const RouterId& router, Result& result, Time now);
  void hear(Time called, TlsSession& session, trust::MessageType type, ByteView body);
  void conclude(const RouterId& router, Result& result, Time now);

  KeyParts& parts_;
  KeyFetcher& fetcher_;
  std::map<RouterId, Result> results_;
  std::map<RouterId, std::unique_ptr<TlsSession>> sessions_;
  size_t unfinished_ = 0;
  Time started_{};
  RateLimit calls_;
};

}  // namespace shinar
