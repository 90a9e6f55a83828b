#pragma once

#include <algorithm>
#include <cstdint>
#include <deque>

namespace shinar {

// Suppresses one sender's duplicates among packets that are named by a time and a fingerprint. It
// remembers the latest ones, and refuses whatever is not later than all that it has forgotten.
class DuplicateFilter {
 public:
  static constexpr size_t kRemembered = 4096;

  // Only for an authentic packet. Nothing before `earliest` or from `latest` on is acceptable now.
  bool accept(int64_t time, uint64_t fingerprint, int64_t earliest, int64_t latest) {
    if (forgotten_ >= latest) {
      *this = {};  // our clock has been set back
    }
    while (!seen_.empty() && (seen_.front().first < earliest || seen_.size() >= kRemembered)) {
      forgotten_ = seen_.front().first;
      seen_.pop_front();
    }
    const std::pair packet(time, fingerprint);
    if (time > forgotten_ && (seen_.empty() || seen_.back() < packet)) {
      seen_.push_back(packet);
      return true;
    }
    const auto place = std::ranges::lower_bound(seen_, packet);
    if (time <= forgotten_ || (place != seen_.end() && *place == packet)) {
      return false;
    }
    seen_.insert(place, packet);
    return true;
  }

  // What is about to be forgotten has long left the cache.
  void prefetch(size_t ahead) const {
    if (ahead < seen_.size()) {
      __builtin_prefetch(&seen_[ahead]);
    }
  }

 private:
  std::deque<std::pair<int64_t, uint64_t>> seen_;  // in order
  int64_t forgotten_ = INT64_MIN;
};

}  // namespace shinar
