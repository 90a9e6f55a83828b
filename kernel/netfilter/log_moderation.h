#pragma once

#include "base/rate_limit.h"

namespace shinar::kernel {

// Interrupt moderation for NFLOG. Up to this rate, each packet is sent to the daemon at once, with
// any that wait before it. The others wait in a batch, which costs half as much, until that is
// full, or the daemon asks for it, or kLogTimeout has passed.
inline constexpr Rate kPromptPackets{200us, 8};
// Nobody waits for a sample.
inline constexpr Rate kPromptSamples{10ms, 4};
inline constexpr Duration kLogTimeout = 10ms;  // the shortest that the kernel takes

}  // namespace shinar::kernel
