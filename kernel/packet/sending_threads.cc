#include "kernel/packet/sending_threads.h"

#include "kernel/io/worker.h"

namespace shinar::kernel {

SendingThreads::SendingThreads(size_t count, Send send) : send_(std::move(send)), shares_(count) {}

SendingThreads::~SendingThreads() {
  {
    const std::lock_guard lock(mutex_);
    stopping_ = true;
  }
  for (Share& share : shares_) {
    share.offered.notify_one();
    if (share.thread.joinable()) {
      share.thread.join();
    }
  }
}

// The outer flow label stands for the addresses and the label inside.
size_t SendingThreads::thread_for(const Departure& departure) const {
  constexpr uint32_t kLabelBits = 0xfffff;
  return (Reader(departure.packet).u32() & kLabelBits) % shares_.size();
}

void SendingThreads::work(size_t number) {
  Share& share = shares_[number];
  std::unique_lock lock(mutex_);
  for (;;) {
    share.offered.wait(lock, [&] { return stopping_ || share.waiting; });
    if (stopping_) {
      return;
    }
    lock.unlock();
    send_(number, share.packets);
    lock.lock();
    share.waiting = false;
    finished_.notify_one();
  }
}

void SendingThreads::send_all(std::span<Departure> packets) {
  if (shares_.size() == 1) {
    return send_(0, packets);
  }
  for (size_t place = 0; place < packets.size(); ++place) {
    Share& share = shares_[thread_for(packets[place])];
    share.packets.push_back(packets[place]);
    share.places.push_back(place);
  }
  std::unique_lock lock(mutex_);
  for (size_t number = 1; number < shares_.size(); ++number) {
    Share& share = shares_[number];
    if (share.waiting = !share.packets.empty(); share.waiting) {
      if (!share.thread.joinable()) {
        share.thread = start_thread([this, number] { work(number); });
      }
      share.offered.notify_one();
    }
  }
  lock.unlock();
  send_(0, shares_.front().packets);
  lock.lock();
  finished_.wait(lock, [this] { return std::ranges::none_of(shares_, &Share::waiting); });
  for (Share& share : shares_) {
    for (size_t index = 0; index < share.places.size(); ++index) {
      packets[share.places[index]] = share.packets[index];
    }
    share.packets.clear();
    share.places.clear();
  }
}

}  // namespace shinar::kernel
