#pragma once

#include <cstddef>

#include "base/rate_limit.h"

// The limits of the log, and of names.
namespace shinar {

inline constexpr Rate kMaxLogLinesPerTopic{10s, 5};
// Of all topics together, at one level.
inline constexpr Rate kMaxLogLines{50ms, 1000};
// Topics whose rates are remembered.
inline constexpr size_t kMaxLogTopics = 512;

// As for a label in the DNS.
inline constexpr size_t kMaxRouterNameLength = 63;
// The names of one router's interfaces, with five bytes more for each.
inline constexpr size_t kMaxInterfaceNamesSize = 4096;
// Link-local addresses whose routers are remembered, also after they have gone.
inline constexpr size_t kMaxNamedNeighbours = 16384;

}  // namespace shinar
