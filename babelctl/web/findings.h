#pragma once

#include <map>
#include <mutex>
#include <thread>

#include "babelctl/report.h"
#include "base/time.h"

namespace shinar::ctl::web {

// The traces that were not valid, by verdict and place. The daemon only counts those, so this
// follows its feed all the time: the place is then known when somebody comes to look.
class Findings {
 public:
  explicit Findings(std::string daemon);

  // Each with its `count`, and its `age` in seconds.
  Json report() const;
  // Forgets all if an `earlier` report has more of a verdict than the daemon `counts` now, since
  // the daemon has then begun to count afresh. Returns whether it did.
  bool forget_if_outdated(const Json& earlier, const Json& counts);

 private:
  struct Tally {
    uint64_t serial = 0;
    uint64_t count = 0;
    bool forged = false;
    Time last_seen;
  };

  void run(const std::stop_token& stop);
  void follow(const std::stop_token& stop);
  void add(const Json& trace);
  void forget();

  std::string daemon_;
  mutable std::mutex mutex_;
  std::map<std::string, Tally> tallies_;  // by the finding's JSON
  uint64_t serials_ = 0;
  std::jthread thread_;
};

}  // namespace shinar::ctl::web
