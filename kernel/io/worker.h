#pragma once

#include <memory>
#include <thread>

#include "base/log.h"
#include "kernel/io/event_loop.h"

namespace shinar {

// Runs slow jobs away from the loop, one at a time. The thread starts with the first job.
class Worker {
 public:
  // What a job returns runs on the loop.
  using Sequel = std::function<void()>;
  using Job = std::function<Sequel()>;

  Worker(EventLoop& loop, Log& log);
  // Drops all jobs and sequels. It does not wait for a job that is running, so a job must own
  // whatever it uses.
  ~Worker();
  Worker(const Worker&) = delete;
  Worker& operator=(const Worker&) = delete;

  // Returns whether there was room.
  bool add(Job job);
  // Runs a job that nobody waits for, on a thread of its own.
  static void abandon(std::function<void()> job);
  // Call before the process exits, which would pull the libraries from under them.
  static void await_abandoned_jobs();

 private:
  struct Shared;

  static void work(Shared& shared, Log& log);
  void collect();

  Log& log_;
  std::shared_ptr<Shared> shared_;
  IoWatcher watcher_;
  std::thread thread_;
};

// A thread that leaves all signals to the loop.
std::thread start_thread(std::function<void()> body);

}  // namespace shinar
