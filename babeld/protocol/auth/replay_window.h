#pragma once

#include <bitset>
#include <cstdint>

namespace shinar {

// RFC 9467 3.2: accepts each packet counter once, also a little out of order.
class ReplayWindow {
 public:
  static constexpr uint32_t kSize = 128;

  explicit ReplayWindow(uint32_t highest = 0) : highest_(highest) {}

  bool accept(uint32_t counter) {
    if (counter > highest_) {
      seen_ <<= counter - highest_;
      highest_ = counter;
    }
    const uint32_t age = highest_ - counter;
    if (age >= kSize || seen_[age]) {
      return false;
    }
    seen_[age] = true;
    return true;
  }

 private:
  uint32_t highest_;
  std::bitset<kSize> seen_{1};
};

}  // namespace shinar
