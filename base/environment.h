#pragma once

#include <functional>

#include "base/bytes.h"

namespace shinar {

// How the I/O-free parts reach the world.
struct Environment {
  // Sends a whole IPv6 packet, and returns whether the kernel took it.
  std::function<bool(ByteView)> send;
  std::function<uint64_t()> random;
};

}  // namespace shinar
