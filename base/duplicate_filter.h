#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

#include "base/ring.h"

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
    if (const auto span = span_from(time); span != forgotten_.end() && span->first <= time) {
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
    __builtin_prefetch(forgotten_.data());
  }

 private:
  static constexpr size_t kMaxSpans = 8;
  struct Span {
    int64_t first;
    int64_t last;
  };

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

  // The first that does not end before that time.
  std::vector<Span>::iterator span_from(int64_t time) {
    return forgotten_.empty() || forgotten_.back().last < time
               ? forgotten_.end()
               : std::ranges::lower_bound(forgotten_, time, {}, &Span::last);
  }

  // The gap that a clock's jump leaves is the last to be closed, since time may come back to it.
  void forget(int64_t time, int64_t least_gap) {
    const auto next = span_from(time);
    if (next != forgotten_.end() && next->first - time < least_gap) {
      next->first = std::min(next->first, time);
    } else if (next != forgotten_.begin() && time - std::prev(next)->last < least_gap) {
      std::prev(next)->last = time;
    } else {
      forgotten_.insert(next, {time, time});
    }
    if (forgotten_.size() > kMaxSpans) {
      const auto gap_after = [](auto span) { return std::next(span)->first - span->last; };
      auto closest = forgotten_.begin();
      for (auto span = closest; std::next(span) != forgotten_.end(); ++span) {
        closest = gap_after(span) < gap_after(closest) ? span : closest;
      }
      closest->last = std::next(closest)->last;
      forgotten_.erase(std::next(closest));
    }
  }

  Ring<Packet> seen_;            // in order
  std::vector<Span> forgotten_;  // in order
};

}  // namespace shinar
