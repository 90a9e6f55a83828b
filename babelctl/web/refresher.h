#pragma once

#include <condition_variable>
#include <functional>
#include <memory>
#include <mutex>
#include <string>
#include <thread>

#include "babelctl/web/limits.h"
#include "base/clock.h"

namespace shinar::ctl::web {

// A report of the daemon's that all clients share. It is fetched only when somebody wants it, and
// with a rest in between, so the daemon's load does not depend on how many are looking.
template <class Report>
class Refresher {
 public:
  using Fetch = std::function<Report(const std::stop_token&)>;

  struct Result {
    std::shared_ptr<const Report> report;  // null after a failure, and before the first fetch
    std::string failure;
    Time fetched;
    bool superseded = false;  // a newer one is on its way
  };

  explicit Refresher(Fetch fetch)
      : fetch_(std::move(fetch)), thread_([this](const std::stop_token& stop) { run(stop); }) {}

  // A fetch that has taken longer than `wait` goes on, and the caller gets the previous result.
  Result get(Duration wait) {
    std::unique_lock lock(mutex_);
    if (const Time now = monotonic_now(); !latest_.superseded && now >= due_) {
      latest_.superseded = true;
      wanted_ = now;
      changed_.notify_all();
    }
    const Time seen = latest_.fetched;
    if (latest_.superseded) {
      changed_.wait_until(lock, wanted_ + wait, [&] { return latest_.fetched != seen; });
    }
    return latest_;
  }

 private:
  void run(const std::stop_token& stop) {
    std::unique_lock lock(mutex_);
    while (changed_.wait(lock, stop, [this] { return latest_.superseded; })) {
      lock.unlock();
      const Duration before = thread_work();
      Result result;
      try {
        result.report = std::make_shared<const Report>(fetch_(stop));
      } catch (const std::exception& error) {
        result.failure = error.what();
      }
      result.fetched = monotonic_now();
      lock.lock();
      due_ = result.fetched + std::max(kMinRest, kRestPerWork * (thread_work() - before));
      latest_ = std::move(result);
      changed_.notify_all();
    }
  }

  Fetch fetch_;
  std::mutex mutex_;
  std::condition_variable_any changed_;
  Result latest_;
  Time wanted_;
  Time due_;
  std::jthread thread_;
};

}  // namespace shinar::ctl::web
