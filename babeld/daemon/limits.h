#pragma once

#include <cstddef>
#include <cstdint>

#include "base/rate_limit.h"

// The limits of the daemon's own queues, files and queries. docs/reference/limits.md says
// what happens past them.
namespace shinar {

// Flooded interfaces that get a receive queue of their own.
inline constexpr size_t kMaxOwnQueues = 64;
// Bytes in the shared receive queue. A shorter backlog is soon worked off, and may be just a
// neighbour's table in a small queue.
inline constexpr uint32_t kMaxKeptBacklog = 4 << 20;
// Lines that wait for the reader of the log.
inline constexpr size_t kMaxLogQueueBytes = 256 << 10;
inline constexpr size_t kMaxStateFileSize = 2 << 20;
// The echoes that an AddressQuery sends, and our addresses that it tries as their source.
inline constexpr Rate kMaxAddressQueries{100ms, 16};
inline constexpr size_t kMaxAddressesExamined = 256;
// Attempts to find nl80211 in a kernel that had none.
inline constexpr Rate kMaxNl80211Searches{30s, 1};

}  // namespace shinar
