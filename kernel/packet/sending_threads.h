#pragma once

#include <condition_variable>
#include <functional>
#include <mutex>
#include <thread>

#include "kernel/packet/departure.h"

namespace shinar::kernel {

// Spreads the flows of each batch over threads, since handing packets to the kernel is most of the
// data plane's work. A flow always has the same thread, and a batch ends before the next begins, so
// no flow is reordered, even where a device has a queue for each core.
class SendingThreads {
 public:
  // It is given the thread's number, which is 0 for the caller's own.
  using Send = std::function<void(size_t thread, std::span<Departure>)>;

  // `count` includes the caller's thread. Any other starts when it is first needed.
  SendingThreads(size_t count, Send send);
  ~SendingThreads();
  SendingThreads(const SendingThreads&) = delete;
  SendingThreads& operator=(const SendingThreads&) = delete;

  void send_all(std::span<Departure> packets);

 private:
  // One thread's part of a batch.
  struct Share {
    std::vector<Departure> packets;
    std::vector<size_t> places;  // in the batch
    bool waiting = false;
    std::condition_variable offered;
    std::thread thread;
  };

  size_t thread_for(const Departure& departure) const;
  void work(size_t number);

  Send send_;
  std::vector<Share> shares_;
  std::mutex mutex_;
  std::condition_variable finished_;
  bool stopping_ = false;
};

}  // namespace shinar::kernel
