#pragma once

#include <ev.h>

#include <functional>
#include <list>

#include "base/clock.h"

namespace shinar {

// libev, with callbacks that are C++ functions. They must not throw.
class EventLoop {
 public:
  // `turn` runs before every sleep, and returns when it next wants to.
  explicit EventLoop(std::function<Time()> turn);
  ~EventLoop();
  EventLoop(const EventLoop&) = delete;
  EventLoop& operator=(const EventLoop&) = delete;

  void on_signal(int number, std::function<void()> action);
  // While events pour in, a short nap before each poll lets them be handled in batches.
  void set_batching(bool on) { ev_set_io_collect_interval(loop_, on ? kBatchingSeconds : 0); }
  void run();
  // The longest time from a wake-up to the next sleep, during which nothing else was heard.
  Duration longest_turn() const { return longest_turn_; }
  void stop() { ev_break(loop_, EVBREAK_ALL); }
  struct ev_loop* native() {
    return loop_;
  }

 private:
  static constexpr double kBatchingSeconds = 0.002;
  struct Signal {
    ev_signal watcher{};
    std::function<void()> action;
  };

  void prepare_to_sleep();

  struct ev_loop* loop_;
  std::function<Time()> turn_;
  ev_prepare prepare_{};
  ev_check check_{};
  Time woken_{};
  Duration longest_turn_{};
  ev_timer timer_{};
  std::list<Signal> signals_;
};

class IoWatcher {
 public:
  IoWatcher(EventLoop& loop, int descriptor, std::function<void()> ready);
  ~IoWatcher() { ev_io_stop(loop_, &watcher_); }
  IoWatcher(const IoWatcher&) = delete;
  IoWatcher& operator=(const IoWatcher&) = delete;

  // A new watcher waits for input.
  void wait_for(bool input, bool output);

 private:
  struct ev_loop* loop_;
  std::function<void()> ready_;
  ev_io watcher_{};
  int events_ = 0;
};

}  // namespace shinar
