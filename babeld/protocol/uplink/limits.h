#pragma once

#include <cstddef>

#include "base/time.h"

// The bounds and time constants of `check`. docs/reference/limits.md explains them to operators.
namespace shinar::limits {

inline constexpr size_t kChecksPerRule = 4;
inline constexpr size_t kCheckedRoutes = 64;
// Routes with no check that lead to the destination of one that has.
inline constexpr size_t kRoutesBesideChecked = 64;

// After the last answer, echoes leave at 1, 2, 2.5, 3 and 3.5 s, and the check fails at 4 s.
inline constexpr Duration kEchoInterval = 1s;
inline constexpr Duration kEchoRetry = 500ms;
inline constexpr unsigned kLostEchoes = 5;

// Before a failed route comes back. Each recent failure doubles it.
inline constexpr Duration kUplinkWait = 5s;
inline constexpr unsigned kUplinkDoublings = 5;
inline constexpr Duration kUplinkMemory = 10min;

}  // namespace shinar::limits
