#include "kernel/packet/output.h"

#include <cerrno>

namespace shinar::kernel {

void Output::send_run(Lane& lane, std::span<Departure> packets) {
  if (packets.empty() || !packets.front().link) {
    return raw_.send_all(packets);
  }
  link_.send_all(packets);
  for (Departure& departure : packets) {
    if (departure.error == 0) {
      ++lane.cached;
    } else if (departure.error != ENOBUFS && departure.error != EAGAIN) {
      // The device has gone or changed, and the stack may know better.
      lane.cache.learn(departure, std::nullopt);
      departure.error = 0;
      raw_.send_all({&departure, 1});
    }
  }
}

void Output::send_share(Lane& lane, std::span<Departure> packets) {
  using Way = OutputCache::Way;
  size_t first = 0;  // of those that are yet to be sent
  Way last = Way::stack;
  for (size_t index = 0; index < packets.size(); ++index) {
    Departure& departure = packets[index];
    const OutputCache::Choice choice = lane.cache.choose(departure, now_);
    if (std::exchange(last, choice.way) != choice.way) {
      send_run(lane, packets.first(index).subspan(std::exchange(first, index)));
    }
    if (choice.way == Way::link) {
      departure.link = choice.link;
    } else if (choice.way == Way::trial) {
      const std::lock_guard lock(watching_);
      departure.link = raw_.send_and_watch(departure);
      lane.cache.learn(departure, departure.link);
      first = index + 1;
    }
  }
  send_run(lane, packets.subspan(first));
}

size_t Output::send_all(std::span<Departure> packets, Time now) {
  now_ = now;
  threads_->send_all(packets);
  size_t cached = 0;
  for (Lane& lane : lanes_) {
    cached += std::exchange(lane.cached, 0);
  }
  return cached;
}

void Output::start_afresh(size_t threads) {
  if (lanes_.size() != threads) {
    lanes_.resize(threads);
    threads_.emplace(threads, [this](size_t thread, std::span<Departure> packets) {
      send_share(lanes_[thread], packets);
    });
  }
  for (Lane& lane : lanes_) {
    lane.cache.clear();
  }
}

}  // namespace shinar::kernel
