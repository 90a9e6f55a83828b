#include "kernel/packet/output.h"

#include <cerrno>

namespace shinar::kernel {

void Output::send_run(std::span<Departure> packets) {
  if (packets.empty() || !packets.front().link) {
    return raw_.send_all(packets);
  }
  threads_.send_all(packets);
  for (Departure& departure : packets) {
    if (departure.error == 0) {
      ++cached_;
    } else if (departure.error != ENOBUFS && departure.error != EAGAIN) {
      // The device has gone or changed, and the stack may know better.
      cache_.learn(departure, std::nullopt);
      departure.error = 0;
      raw_.send_all({&departure, 1});
    }
  }
}

size_t Output::send_all(std::span<Departure> packets, Time now) {
  using Way = OutputCache::Way;
  size_t first = 0;  // of those that are yet to be sent
  Way last = Way::stack;
  for (size_t index = 0; index < packets.size(); ++index) {
    Departure& departure = packets[index];
    const OutputCache::Choice choice = cache_.choose(departure, now);
    if (std::exchange(last, choice.way) != choice.way) {
      send_run(packets.first(index).subspan(std::exchange(first, index)));
    }
    if (choice.way == Way::link) {
      departure.link = choice.link;
    } else if (choice.way == Way::trial) {
      departure.link = raw_.send_and_watch(departure);
      cache_.learn(departure, departure.link);
      first = index + 1;
    }
  }
  send_run(packets.subspan(first));
  return std::exchange(cached_, 0);
}

}  // namespace shinar::kernel
