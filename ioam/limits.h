#pragma once

#include <cstddef>

#include "base/rate_limit.h"

// The limits of signing and verifying. Those that a wire format sets are in ioam/wire/.
// docs/reference/limits.md says what happens past them.
namespace shinar::ioam {

// Signing.

inline constexpr size_t kMaxGmacStreams = 1024;

// Verifying.

// Derived keys that are kept. Past this, all are derived again.
inline constexpr size_t kMaxGmacKeys = 1024;
inline constexpr size_t kMaxPaths = 1024;
inline constexpr size_t kMaxEdgeToEdgeFlows = 1024;
// Traces that wait for the answer to a challenge.
inline constexpr size_t kMaxWaitingTraces = 4096;
inline constexpr Rate kMaxChallengesPerIngress{200ms, 2};
// Earlier starts of one ingress that are remembered.
inline constexpr size_t kMaxRetiredIndices = 16;
// Authentic traces of one file, which a validator off the path remembers to tell replays.
inline constexpr size_t kMaxOfflineTraces = 1 << 20;

}  // namespace shinar::ioam
