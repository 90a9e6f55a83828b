#pragma once

#include <sys/epoll.h>

#include <csignal>
#include <functional>
#include <list>
#include <optional>
#include <vector>

#include "base/clock.h"
#include "base/file_descriptor.h"

namespace shinar {

class EventLoop;

// Calls `ready` in each turn of the loop for as long as a descriptor is ready, and now and then
// when it is not. The descriptor must be non-blocking, outlive the watcher, and have no other.
class IoWatcher {
 public:
  IoWatcher(EventLoop& loop, int descriptor, std::function<void()> ready);
  ~IoWatcher();
  IoWatcher(const IoWatcher&) = delete;
  IoWatcher& operator=(const IoWatcher&) = delete;

  // A new watcher waits for input.
  void wait_for(bool input, bool output);

 private:
  friend class EventLoop;

  EventLoop& loop_;
  int descriptor_;
  std::function<void()> ready_;
  uint32_t events_ = 0;
  bool in_epoll_ = false;
};

// Sleeps in epoll until a descriptor is ready, a signal comes or a deadline passes. Callbacks must
// not throw. They may make, change and destroy watchers.
class EventLoop {
 public:
  // `turn` runs before every sleep, and returns when it next wants to.
  explicit EventLoop(std::function<Time()> turn);
  ~EventLoop();
  EventLoop(const EventLoop&) = delete;
  EventLoop& operator=(const EventLoop&) = delete;

  // The signal is blocked in this thread, and every other thread must block it too.
  void on_signal(int number, std::function<void()> action);
  // While events pour in, a short nap before each poll lets them be handled in batches.
  void set_batching(bool on) { batching_ = on; }
  void run() noexcept;
  // One turn, one sleep that ends by `latest`, and the callbacks of what is then ready.
  void run_once(Time latest = kNever) noexcept;
  // The longest time from a wake-up to the next sleep, during which nothing else was heard.
  Duration longest_turn() const { return longest_turn_; }
  void stop() { stopped_ = true; }

 private:
  friend class IoWatcher;

  struct Signal {
    int number;
    std::function<void()> action;
  };

  void update(IoWatcher& watcher);
  void sleep_until(Time deadline);
  void retry_refused();
  void read_signals();

  FileDescriptor epoll_;
  std::function<Time()> turn_;
  size_t watcher_count_ = 0;
  // What the last sleep found. A watcher that has changed since then is null here.
  std::vector<epoll_event> ready_;
  // The kernel had no memory to watch these, so they are polled until it has.
  std::vector<IoWatcher*> refused_;
  bool batching_ = false;
  bool stopped_ = false;
  Time woken_{};
  Duration longest_turn_{};

  std::list<Signal> signals_;
  sigset_t signal_set_{};
  FileDescriptor signal_queue_;
  std::optional<IoWatcher> signal_watcher_;
};

}  // namespace shinar
