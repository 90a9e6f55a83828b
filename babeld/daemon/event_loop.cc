#include "babeld/daemon/event_loop.h"

#include "base/error.h"

namespace shinar {
namespace {

template <class Watcher>
void call_function(struct ev_loop* /*loop*/, Watcher* watcher, int /*events*/) noexcept {
  (*static_cast<std::function<void()>*>(watcher->data))();
}

}  // namespace

EventLoop::EventLoop(std::function<Time()> turn)
    : loop_(ev_loop_new(EVFLAG_NOENV)), turn_(std::move(turn)) {
  if (loop_ == nullptr) {
    throw Error("cannot start the event loop: {}", error_text());
  }
  const auto prepare = [](struct ev_loop* /*loop*/, ev_prepare* watcher, int /*events*/) noexcept {
    static_cast<EventLoop*>(watcher->data)->prepare_to_sleep();
  };
  ev_prepare_init(&prepare_, prepare);
  prepare_.data = this;
  ev_prepare_start(loop_, &prepare_);
  const auto check = [](struct ev_loop* /*loop*/, ev_check* watcher, int /*events*/) noexcept {
    static_cast<EventLoop*>(watcher->data)->woken_ = monotonic_now();
  };
  ev_check_init(&check_, check);
  ev_set_priority(&check_, EV_MAXPRI);
  check_.data = this;
  ev_check_start(loop_, &check_);
  const auto wake = [](struct ev_loop* /*loop*/, ev_timer* /*watcher*/, int /*events*/) {};
  ev_init(&timer_, wake);
}

EventLoop::~EventLoop() {
  for (Signal& signal : signals_) {
    ev_signal_stop(loop_, &signal.watcher);
  }
  ev_loop_destroy(loop_);
}

void EventLoop::run() {
  woken_ = monotonic_now();
  ev_run(loop_, 0);
}

void EventLoop::prepare_to_sleep() {
  const Time deadline = turn_();
  const Time now = monotonic_now();
  longest_turn_ = std::max(longest_turn_, now - woken_);
  ev_timer_stop(loop_, &timer_);
  if (deadline != kNever) {
    ev_now_update(loop_);
    const double wait = to_seconds(std::max<Duration>(deadline - now, 0s));
    ev_timer_set(&timer_, wait, 0);
    ev_timer_start(loop_, &timer_);
  }
}

void EventLoop::on_signal(int number, std::function<void()> action) {
  Signal& signal = signals_.emplace_back();
  signal.action = std::move(action);
  ev_signal_init(&signal.watcher, call_function<ev_signal>, number);
  signal.watcher.data = &signal.action;
  ev_signal_start(loop_, &signal.watcher);
}

IoWatcher::IoWatcher(EventLoop& loop, int descriptor, std::function<void()> ready)
    : loop_(loop.native()), ready_(std::move(ready)) {
  ev_io_init(&watcher_, call_function<ev_io>, descriptor, 0);
  watcher_.data = &ready_;
  wait_for(true, false);
}

void IoWatcher::wait_for(bool input, bool output) {
  const int events = (input ? EV_READ : 0) | (output ? EV_WRITE : 0);
  if (events == events_) {
    return;
  }
  events_ = events;
  ev_io_stop(loop_, &watcher_);
  if (events != 0) {
    ev_io_set(&watcher_, watcher_.fd, events);
    ev_io_start(loop_, &watcher_);
  }
}

}  // namespace shinar
