#pragma once

#include <functional>
#include <random>

#include "base/bytes.h"
#include "base/time.h"

namespace shinar {

// The core's only source of chance: the system's generator in the daemon, a seeded one in tests.
class Entropy {
 public:
  using Source = std::function<void(std::span<uint8_t>)>;

  explicit Entropy(Source source) : source_(std::move(source)), jitter_(integer()) {}

  void fill(std::span<uint8_t> bytes) { source_(bytes); }

  uint32_t integer() {
    std::array<uint8_t, 4> bytes{};
    fill(bytes);
    return Reader(bytes).u32();
  }

  // Cheap and predictable: for spreading timers only.
  Duration jitter(Duration most) {
    return Duration(std::uniform_int_distribution<Duration::rep>(0, most.count())(jitter_));
  }

 private:
  Source source_;
  std::minstd_rand jitter_;
};

}  // namespace shinar
