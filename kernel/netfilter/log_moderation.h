#pragma once

#include "base/rate_limit.h"

namespace shinar::kernel {

// Interrupt moderation for NFLOG. Up to the `prompt` rate, each packet is sent to the daemon at
// once, with any that wait before it. The others wait in a batch, which costs half as much, until
// that is full, or the daemon asks for it, or the timeout has passed.
struct LogModeration {
  Rate prompt;
  Duration timeout;  // a multiple of 10 ms
};

inline constexpr LogModeration kForPackets{{500us, 4}, 10ms};
// Nobody waits for a sample, and every router on the way is woken for each batch of companions.
inline constexpr LogModeration kForSamples{{40ms, 4}, 40ms};

}  // namespace shinar::kernel
