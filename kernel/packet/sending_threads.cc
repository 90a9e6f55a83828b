#include "kernel/packet/sending_threads.h"

#include <sched.h>

#include "kernel/io/worker.h"
#include "kernel/limits.h"

namespace shinar::kernel {

SendingThreads::~SendingThreads() {
  {
    const std::lock_guard lock(mutex_);
    stopping_ = true;
  }
  offered_.notify_all();
  for (std::thread& thread : threads_) {
    thread.join();
  }
}

size_t SendingThreads::useful() {
  cpu_set_t cores;
  return sched_getaffinity(0, sizeof cores, &cores) == 0
             ? std::min(static_cast<size_t>(CPU_COUNT(&cores)), kMaxSendingThreads)
             : 1;
}

// A flow is known by its flow label, which stands for the addresses and the label inside. Returns
// how many shares are worth a thread.
size_t SendingThreads::divide(std::span<const Departure> packets) {
  constexpr uint32_t kLabelBits = 0xfffff;
  const auto size_of = [](const Share& share) { return share.packets.size(); };
  shares_.resize(most_);
  for (Share& share : shares_) {
    share.packets.clear();
    share.places.clear();
  }
  flows_.clear();
  for (size_t place = 0; place < packets.size(); ++place) {
    const uint32_t label = Reader(packets[place].packet).u32() & kLabelBits;
    auto flow = std::ranges::find(flows_, label, &std::pair<uint32_t, size_t>::first);
    if (flow == flows_.end()) {
      flow = flows_.emplace(flow, label,
                            std::ranges::min_element(shares_, {}, size_of) - shares_.begin());
    }
    shares_[flow->second].packets.push_back(packets[place]);
    shares_[flow->second].places.push_back(place);
  }
  return static_cast<size_t>(std::ranges::count_if(
      shares_, [&](const Share& share) { return size_of(share) >= kSmallestShare; }));
}

void SendingThreads::work(std::unique_lock<std::mutex>& lock) {
  while (untaken_ > 0) {
    Share& share = shares_[--untaken_];
    lock.unlock();
    send_(share.packets);
    lock.lock();
    if (--unfinished_ == 0) {
      finished_.notify_one();
    }
  }
}

void SendingThreads::wait_for_work() {
  std::unique_lock lock(mutex_);
  while (!stopping_) {
    work(lock);
    offered_.wait(lock, [this] { return stopping_ || untaken_ > 0; });
  }
}

void SendingThreads::send_all(std::span<Departure> packets) {
  const size_t wanted = most_ > 1 && packets.size() >= 2 * kSmallestShare ? divide(packets) : 1;
  if (wanted <= 1) {
    return send_(packets);
  }
  while (threads_.size() + 1 < wanted) {
    threads_.push_back(start_thread([this] { wait_for_work(); }));
  }
  std::unique_lock lock(mutex_);
  untaken_ = unfinished_ = shares_.size();
  offered_.notify_all();
  // We take what no other thread has come for, so a busy core delays nothing that it has not begun.
  work(lock);
  finished_.wait(lock, [this] { return unfinished_ == 0; });
  for (const Share& share : shares_) {
    for (size_t index = 0; index < share.places.size(); ++index) {
      packets[share.places[index]].error = share.packets[index].error;
    }
  }
}

}  // namespace shinar::kernel
