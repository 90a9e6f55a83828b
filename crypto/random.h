#pragma once

#include <array>
#include <cstdint>
#include <span>

#include "base/bytes.h"

namespace shinar {

// Fills `bytes` from the kernel's generator.
void system_random(std::span<uint8_t> bytes);

inline uint64_t system_random_number() {
  std::array<uint8_t, 8> bytes{};
  system_random(bytes);
  return Reader(bytes).u64();
}

}  // namespace shinar
