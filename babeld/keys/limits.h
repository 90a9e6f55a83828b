#pragma once

#include <cstddef>

#include "base/rate_limit.h"

// The limits of the key service, and of fetching keys and statements. docs/reference/limits.md says
// what happens past them.
namespace shinar {

// The server.

inline constexpr size_t kMaxKeyServerConnections = 32;
inline constexpr ptrdiff_t kMaxKeyServerConnectionsPerRouter = 2;
inline constexpr Rate kMaxKeyServerHandshakes{10ms, 32};
// The one in use, and the one before it for packets on their way.
inline constexpr size_t kMaxRatchetSeedsPerRouter = 2;
inline constexpr int kMaxMessagesPerSession = 4;

// Fetching keys.

// Under way at once.
inline constexpr size_t kMaxKeyFetches = 16;
inline constexpr Rate kMaxKeyFetchStarts{20ms, 16};
// Fetches that are made early, because a key is missing.
inline constexpr Rate kMaxKeyDemandsPerRouter{1s, 3};
// Of those, the ones that are made for the name of an interface.
inline constexpr Rate kMaxInterfaceNamesDemands{10min, 3};

// Doctor's calls to the other routers. They also keep to the first two limits above.
inline constexpr size_t kMaxSurveyedRouters = 256;
inline constexpr Duration kMinSurveySpacing = 1s;

// Statements.

// Under way at once. Routers that are not yet certified get half.
inline constexpr size_t kMaxStatementFetches = 16;
inline constexpr Rate kMaxStatementFetchesPerRouter{500ms, 8};
// The digests in Babel's table that are followed.
inline constexpr size_t kMaxStatementDigests = 65536;
// New statements of our own.
inline constexpr Rate kMaxStatementSignings{500ms, 8};

}  // namespace shinar
