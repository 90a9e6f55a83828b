#pragma once

#include <cstddef>

#include "base/rate_limit.h"

// The limits of the map of the mesh. docs/reference/limits.md says what happens past them.
namespace shinar::mesh {

// One router's report.

inline constexpr size_t kMaxLinks = 256;
inline constexpr size_t kMaxLinkEvents = 64;
inline constexpr size_t kMaxInterfaceName = 32;
// With its headers, a part fits the 1,280 bytes that every IPv6 path carries.
inline constexpr size_t kMaxPartSize = 1100;
inline constexpr size_t kMaxParts = 32;
inline constexpr Rate kMaxReportSignings{500ms, 4};

// What is remembered.

inline constexpr Duration kMaxLostTime = 7 * 24h;
inline constexpr Duration kMaxEventAge = 1h;
inline constexpr size_t kMaxLostRouters = 1024;
inline constexpr size_t kMaxEvents = 1000;

// Answering.

// Those that are told of a change. Others find it when they next ask.
inline constexpr size_t kMaxWatchers = 16;
inline constexpr Rate kMaxAnswers{2ms, 2 * kMaxParts};
inline constexpr Rate kMaxAnswersPerWatcher{20ms, kMaxParts};

// Fetching.

inline constexpr size_t kMaxReportingRouters = 1024;
// The reports that are held or being put together, as they travel.
inline constexpr size_t kMaxFetchedBytes = 2 << 20;
inline constexpr Rate kMaxRequests{5ms, 32};
inline constexpr Rate kMaxFetchesPerRouter{1s, 4};
inline constexpr Duration kMinTimeBetweenMaps = 150ms;

// Messages that go from the data plane to Babel's thread, and those that may wait there.
inline constexpr Rate kMaxArrivals{1ms, 256};
inline constexpr size_t kMaxWaitingArrivals = 256;
inline constexpr size_t kMaxArrivalSize = 1280;

}  // namespace shinar::mesh
