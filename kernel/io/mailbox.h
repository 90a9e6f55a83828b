#pragma once

#include <sys/eventfd.h>

#include <atomic>
#include <mutex>

#include "base/error.h"
#include "kernel/io/event_loop.h"

namespace shinar {

// Work that any thread may hand to one event loop. It runs there in the order in which it came.
class Mailbox {
 public:
  using Letter = std::function<void()>;

  explicit Mailbox(EventLoop& loop)
      : signal_(open_signal()), watcher_(loop, signal_.get(), [this] {
          eventfd_t ignored = 0;
          eventfd_read(signal_.get(), &ignored);
          run();
        }) {}

  void post(Letter letter) {
    const std::lock_guard lock(mutex_);
    letters_.push_back(std::move(letter));
    if (!waiting_.exchange(true)) {
      eventfd_write(signal_.get(), 1);
    }
  }

  // On the loop's thread, which may call it early. Returns whether anything was waiting.
  bool run() {
    if (!waiting_) {
      return false;
    }
    std::unique_lock lock(mutex_);
    const std::vector<Letter> letters = std::exchange(letters_, {});
    waiting_ = false;
    lock.unlock();
    for (const Letter& letter : letters) {
      letter();
    }
    return true;
  }

 private:
  static FileDescriptor open_signal() {
    FileDescriptor signal(eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK));
    if (!signal) {
      throw Error("cannot make an eventfd: {}", error_text());
    }
    return signal;
  }

  FileDescriptor signal_;
  IoWatcher watcher_;
  std::mutex mutex_;
  std::vector<Letter> letters_;
  std::atomic<bool> waiting_{false};
};

}  // namespace shinar
