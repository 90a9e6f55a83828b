#pragma once

#include <cstdint>
#include <utility>

#include "base/ring.h"
#include "base/time_spans.h"

namespace shinar {

// Suppresses one sender's duplicates among packets that are named by a time and a fingerprint. It
// remembers the latest ones. Of the others it keeps the spans of time that they lie in, and refuses
// whatever falls in one, so no packet is accepted twice however the clock is set. It takes 16 bytes
// for each packet that it remembers, rounded up, and 64 KiB at most.
class DuplicateFilter {
 public:
  static constexpr size_t kRemembered = 4096;

  // Only for an authentic packet. Nothing before `earliest` or from `latest` on is acceptable now.
  bool accept(int64_t time, uint64_t fingerprint, int64_t earliest, int64_t latest) {
    while (!seen_.empty() && (seen_.front().first < earliest || seen_.size() >= kRemembered)) {
      forget(seen_.front().first, latest - earliest);
      seen_.pop_front();
    }
    // Our clock has been set back.
    while (!seen_.empty() && seen_.back().first >= latest) {
      forget(seen_.back().first, latest - earliest);
      seen_.pop_back();
    }
    if (forgotten_.contains(time)) {
      return false;
    }
    const Packet packet(time, fingerprint);
    const size_t place = place_of(packet);
    if (place < seen_.size() && seen_[place] == packet) {
      return false;
    }
    seen_.insert(place, packet);
    return true;
  }

  // Fetches what accept() reads, with the `ahead` packets that are to be forgotten next. All of
  // that has left the cache if there are many senders.
  [[gnu::always_inline]] void prefetch(size_t ahead) const {
    constexpr size_t kPerCacheLine = 64 / sizeof(Packet);
#pragma GCC unroll 8
    for (size_t index = 0; index <= ahead; index += kPerCacheLine) {
      seen_.prefetch(index);
    }
    seen_.prefetch(seen_.size() - 1);
    seen_.prefetch(seen_.size());
    forgotten_.prefetch();
  }

 private:
  using Packet = std::pair<int64_t, uint64_t>;

  // Of the first that does not come before that packet.
  size_t place_of(const Packet& packet) const {
    if (seen_.empty() || seen_.back() < packet) {
      return seen_.size();
    }
    size_t low = 0;
    for (size_t high = seen_.size(); low < high;) {
      const size_t middle = (low + high) / 2;
      if (seen_[middle] < packet) {
        low = middle + 1;
      } else {
        high = middle;
      }
    }
    return low;
  }

  void forget(int64_t time, int64_t least_gap) {
    forgotten_.add(time, time, least_gap);
  }

  Ring<Packet> seen_;  // in order
  TimeSpans forgotten_;
};

}  // namespace shinar
