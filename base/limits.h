#pragma once

#include <cstddef>

#include "base/rate_limit.h"

// The limits of the log.
namespace shinar {

inline constexpr Rate kMaxLogLinesPerTopic{10s, 5};
// Of all topics together.
inline constexpr Rate kMaxLogLines{50ms, 1000};
// Topics whose rates are remembered.
inline constexpr size_t kMaxLogTopics = 512;

}  // namespace shinar
