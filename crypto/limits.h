#pragma once

#include <cstddef>

// The limits on what keys may cost in memory.
namespace shinar {

// A ratchet keeps subtrees for the keys that it has skipped. Past this, the oldest is given up.
inline constexpr size_t kMaxRatchetSubtrees = 256;

}  // namespace shinar
