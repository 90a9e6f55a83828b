#pragma once

#include <algorithm>
#include <array>
#include <cstdint>

namespace shinar {

// Accepts each counter once, also up to `Size` out of order. The bits form a ring, so moving on
// shifts nothing (RFC 6479).
template <uint64_t Size>
class ReplayWindow {
 public:
  // `highest` counts as seen.
  explicit ReplayWindow(uint64_t highest = 0) : highest_(highest) { accept(highest); }

  uint64_t highest() const { return highest_; }

  bool too_old(uint64_t counter) const { return counter <= highest_ && highest_ - counter >= Size; }
  bool would_accept(uint64_t counter) const {
    return counter > highest_ ||
           (!too_old(counter) && (seen_[word_of(counter)] >> (counter % 64) & 1) == 0);
  }

  bool accept(uint64_t counter) {
    if (!would_accept(counter)) {
      return false;
    }
    if (counter > highest_) {
      const uint64_t fresh_words = std::min(counter / 64 - highest_ / 64, kWords);
      for (uint64_t step = 1; step <= fresh_words; ++step) {
        seen_[word_of(highest_ + 64 * step)] = 0;
      }
      highest_ = counter;
    }
    seen_[word_of(counter)] |= uint64_t{1} << (counter % 64);
    return true;
  }

  // Counts `counter` and everything below it as seen.
  void refuse_through(uint64_t counter) {
    accept(counter);
    for (uint64_t each = counter; each > 0 && !too_old(each - 1); --each) {
      accept(each - 1);
    }
  }

 private:
  static constexpr uint64_t kWords = Size / 64 + 1;
  static size_t word_of(uint64_t counter) { return static_cast<size_t>(counter / 64 % kWords); }

  uint64_t highest_;
  std::array<uint64_t, kWords> seen_{};
};

}  // namespace shinar
