#pragma once

#include <cstdint>
#include <span>

namespace shinar {

// Fills `bytes` from the kernel's generator.
void system_random(std::span<uint8_t> bytes);

}  // namespace shinar
