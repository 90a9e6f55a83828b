#pragma once

#include <condition_variable>
#include <functional>
#include <thread>

#include "kernel/packet/departure.h"

namespace shinar::kernel {

// Spreads the flows of a large batch over threads, since handing packets to the kernel is most of
// the data plane's work. Each flow is one thread's, and all are done before the next batch begins,
// so no flow is reordered. A thread starts when it is first needed.
class SendingThreads {
 public:
  // Any thread may call it.
  using Send = std::function<void(std::span<Departure>)>;

  // A share with fewer packets is not worth waking a thread for.
  static constexpr size_t kSmallestShare = 16;

  // `most` includes the caller's thread.
  SendingThreads(size_t most, Send send) : most_(most), send_(std::move(send)) {}
  ~SendingThreads();
  SendingThreads(const SendingThreads&) = delete;
  SendingThreads& operator=(const SendingThreads&) = delete;

  // One for each core that the calling thread may run on, up to kMaxSendingThreads.
  static size_t useful();
  void send_all(std::span<Departure> packets);

 private:
  struct Share {
    std::vector<Departure> packets;
    std::vector<size_t> places;  // in the batch
  };

  size_t divide(std::span<const Departure> packets);
  // Sends shares until none is left.
  void work(std::unique_lock<std::mutex>& lock);
  void wait_for_work();

  size_t most_;
  Send send_;
  std::vector<Share> shares_;
  std::vector<std::pair<uint32_t, size_t>> flows_;  // each with its share
  std::vector<std::thread> threads_;

  std::mutex mutex_;
  std::condition_variable offered_;
  std::condition_variable finished_;
  size_t untaken_ = 0;
  size_t unfinished_ = 0;
  bool stopping_ = false;
};

}  // namespace shinar::kernel
