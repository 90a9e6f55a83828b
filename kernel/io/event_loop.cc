#include "kernel/io/event_loop.h"

#include <sys/signalfd.h>

#include <algorithm>

#include "base/error.h"

namespace shinar {
namespace {

constexpr Duration kBatchingNap = 2ms;
constexpr Duration kRetryInterval = 10ms;
// The kernel may end a sleep late by a thousandth of its length, and takes the length as an int.
constexpr Duration kMaxSleep = 60s;

// Rounded up, or the loop would spin through the last millisecond.
int milliseconds_until(Time deadline) {
  const Time now = monotonic_now();
  const Duration wait = std::clamp(deadline, now, now + kMaxSleep) - now;
  return static_cast<int>(std::chrono::ceil<std::chrono::milliseconds>(wait).count());
}

std::optional<int> take_signal(const FileDescriptor& queue) {
  signalfd_siginfo signal{};
  if (read(queue.get(), &signal, sizeof signal) <= 0) {
    return std::nullopt;
  }
  return static_cast<int>(signal.ssi_signo);
}

}  // namespace

IoWatcher::IoWatcher(EventLoop& loop, int descriptor, std::function<void()> ready)
    : loop_(loop), descriptor_(descriptor), ready_(std::move(ready)) {
  ++loop_.watcher_count_;
  wait_for(true, false);
}

IoWatcher::~IoWatcher() {
  wait_for(false, false);
  --loop_.watcher_count_;
}

void IoWatcher::wait_for(bool input, bool output) {
  const uint32_t events = (input ? uint32_t{EPOLLIN} : 0) | (output ? uint32_t{EPOLLOUT} : 0);
  if (events != events_) {
    events_ = events;
    loop_.update(*this);
  }
}

EventLoop::EventLoop(std::function<Time()> turn)
    : epoll_(epoll_create1(EPOLL_CLOEXEC)), turn_(std::move(turn)) {
  if (epoll_) {
    sigemptyset(&signal_set_);
    signal_queue_ = FileDescriptor(signalfd(-1, &signal_set_, SFD_CLOEXEC | SFD_NONBLOCK));
  }
  if (!signal_queue_) {
    throw Error("cannot start the event loop: {}", error_text());
  }
  signal_watcher_.emplace(*this, signal_queue_.get(), [this] { read_signals(); });
}

EventLoop::~EventLoop() {
  // A signal that came after the last turn would otherwise end the process in mid-teardown.
  while (take_signal(signal_queue_)) {
  }
  sigprocmask(SIG_UNBLOCK, &signal_set_, nullptr);
}

void EventLoop::on_signal(int number, std::function<void()> action) {
  signals_.push_back({number, std::move(action)});
  sigaddset(&signal_set_, number);
  if (signalfd(signal_queue_.get(), &signal_set_, 0) < 0 ||
      sigprocmask(SIG_BLOCK, &signal_set_, nullptr) != 0) {
    throw Error("cannot wait for signal {}: {}", number, error_text());
  }
}

// One in each turn, so that a storm of signals starves no descriptor.
void EventLoop::read_signals() {
  const std::optional<int> number = take_signal(signal_queue_);
  for (const Signal& signal : signals_) {
    if (signal.number == number) {
      signal.action();
    }
  }
}

void EventLoop::update(IoWatcher& watcher) {
  for (epoll_event& event : ready_) {
    if (event.data.ptr == &watcher) {
      event.data.ptr = nullptr;
    }
  }
  std::erase(refused_, &watcher);

  // epoll reports a hang-up even to those who ask for nothing, so such a watcher has to leave it.
  const bool wanted = watcher.events_ != 0;
  epoll_event event{.events = watcher.events_, .data = {.ptr = &watcher}};
  if (watcher.in_epoll_) {
    epoll_ctl(epoll_.get(), wanted ? EPOLL_CTL_MOD : EPOLL_CTL_DEL, watcher.descriptor_, &event);
    watcher.in_epoll_ = wanted;
  } else if (wanted) {
    watcher.in_epoll_ = epoll_ctl(epoll_.get(), EPOLL_CTL_ADD, watcher.descriptor_, &event) == 0;
    if (!watcher.in_epoll_) {
      refused_.push_back(&watcher);
    }
  }
}

void EventLoop::run() noexcept {
  woken_ = monotonic_now();
  while (!stopped_) {
    run_once();
  }
}

void EventLoop::run_once(Time latest) noexcept {
  const Time deadline = std::min(turn_(), latest);
  const Time now = monotonic_now();
  longest_turn_ = std::max(longest_turn_, now - woken_);
  if (stopped_) {
    return;
  }
  sleep_until(refused_.empty() ? deadline : std::min(deadline, now + kRetryInterval));
  woken_ = monotonic_now();
  retry_refused();
  for (const epoll_event& event : ready_) {
    if (const auto* watcher = static_cast<const IoWatcher*>(event.data.ptr)) {
      watcher->ready_();
    }
  }
}

void EventLoop::sleep_until(Time deadline) {
  if (batching_) {
    // The last millisecond is left to epoll, which cannot wait for less.
    const Duration nap = std::min<Duration>(kBatchingNap, 1ms * (milliseconds_until(deadline) - 1));
    if (nap > 0s) {
      usleep(static_cast<useconds_t>(nap / 1us));
    }
  }
  ready_.resize(watcher_count_);
  const int count = epoll_wait(epoll_.get(), ready_.data(), static_cast<int>(ready_.size()),
                               milliseconds_until(deadline));
  ready_.resize(static_cast<size_t>(std::max(count, 0)));
}

void EventLoop::retry_refused() {
  for (IoWatcher* watcher : std::exchange(refused_, {})) {
    update(*watcher);
    ready_.push_back({.data = {.ptr = watcher}});
  }
}

}  // namespace shinar
