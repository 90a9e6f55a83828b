#include "kernel/io/worker.h"

#include <sys/eventfd.h>

#include <condition_variable>
#include <csignal>
#include <deque>
#include <mutex>

#include "base/error.h"
#include "base/file_descriptor.h"
#include "kernel/limits.h"

namespace shinar {
namespace {

FileDescriptor new_signal() {
  FileDescriptor signal(eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK));
  if (!signal) {
    throw Error("cannot start a worker: {}", error_text());
  }
  return signal;
}

// The thread of a worker that is gone. It is joined once that takes no time, or at the very end.
class AbandonedThread {
 public:
  AbandonedThread(std::thread thread, std::weak_ptr<void> state)
      : thread_(std::move(thread)), state_(std::move(state)) {}
  ~AbandonedThread() { thread_.join(); }
  AbandonedThread(const AbandonedThread&) = delete;
  AbandonedThread& operator=(const AbandonedThread&) = delete;

  bool has_ended() const { return state_.expired(); }

 private:
  std::thread thread_;
  std::weak_ptr<void> state_;  // the thread is its last owner
};

std::list<AbandonedThread>& abandoned_threads() {
  static std::list<AbandonedThread> threads;
  return threads;
}

void abandon_thread(std::thread thread, std::weak_ptr<void> state) {
  auto& abandoned = abandoned_threads();
  abandoned.remove_if([](const AbandonedThread& each) { return each.has_ended(); });
  abandoned.emplace_back(std::move(thread), std::move(state));
}

}  // namespace

std::thread start_thread(std::function<void()> body) {
  return std::thread([body = std::move(body)] {
    sigset_t all;
    sigfillset(&all);
    pthread_sigmask(SIG_BLOCK, &all, nullptr);
    body();
  });
}

struct Worker::Shared {
  FileDescriptor finished_signal = new_signal();
  std::mutex mutex;  // never held during a job
  std::condition_variable wake;
  std::deque<Job> jobs;
  std::vector<Sequel> sequels;
  bool stopping = false;
};

Worker::Worker(EventLoop& loop, Log& log)
    : log_(log),
      shared_(std::make_shared<Shared>()),
      watcher_(loop, shared_->finished_signal.get(), [this] { collect(); }) {}

Worker::~Worker() {
  if (!thread_.joinable()) {
    return;
  }
  std::unique_lock lock(shared_->mutex);
  shared_->stopping = true;
  shared_->jobs.clear();
  shared_->sequels.clear();
  lock.unlock();
  shared_->wake.notify_one();
  abandon_thread(std::move(thread_), shared_);
}

void Worker::abandon(std::function<void()> job) {
  const auto state = std::make_shared<std::function<void()>>(std::move(job));
  abandon_thread(start_thread([state] { (*state)(); }), state);
}

void Worker::await_abandoned_jobs() {
  abandoned_threads().clear();
}

bool Worker::add(Job job) {
  const std::lock_guard lock(shared_->mutex);
  if (shared_->jobs.size() == kernel::kMaxWorkerJobs) {
    return false;
  }
  if (!thread_.joinable()) {
    thread_ = start_thread([shared = shared_, &log = log_] { work(*shared, log); });
  }
  shared_->jobs.push_back(std::move(job));
  shared_->wake.notify_one();
  return true;
}

void Worker::work(Shared& shared, Log& log) {
  std::unique_lock lock(shared.mutex);
  for (;;) {
    shared.wake.wait(lock, [&] { return shared.stopping || !shared.jobs.empty(); });
    if (shared.stopping) {
      return;
    }
    const Job job = std::move(shared.jobs.front());
    shared.jobs.pop_front();
    lock.unlock();
    Sequel sequel;
    try {
      sequel = job();
    } catch (const std::exception& error) {
      // Whoever waits for it gives up in time.
      sequel = [&log, cause = std::string(error.what())] {
        log.write(Level::warning, "worker", "a job failed: {}", cause);
      };
    }
    lock.lock();
    shared.sequels.push_back(std::move(sequel));
    eventfd_write(shared.finished_signal.get(), 1);
  }
}

void Worker::collect() {
  eventfd_t ignored = 0;
  eventfd_read(shared_->finished_signal.get(), &ignored);
  std::unique_lock lock(shared_->mutex);
  const std::vector<Sequel> sequels = std::exchange(shared_->sequels, {});
  lock.unlock();
  for (const Sequel& sequel : sequels) {
    sequel();
  }
}

}  // namespace shinar
