#pragma once

#include "base/rate_limit.h"
#include "trust/domain.h"
#include "trust/limits.h"

namespace shinar::dataplane {

// The largest packet that is encapsulated whole, or that a probe tries.
inline constexpr size_t kMaxPacketSize = 9216;
inline constexpr size_t kMaxTunnels = 2 * trust::kMaxReachableRouters;
// With more egresses than this, probes and associations wait for traffic.
inline constexpr size_t kMaxPreparedTunnels = 32;
// Associations of other routers whose AH a transit router checks before it exports.
inline constexpr size_t kMaxWatchedAssociations = 256;
// The first fragments that later ones can follow, and for how long.
inline constexpr size_t kMaxFirstFragments = 4096;
inline constexpr Duration kFirstFragmentLifetime = 2s;
// The router's own TCP connections whose owners are remembered for after they are closed.
inline constexpr size_t kMaxOwnedConnections = 16384;
inline constexpr Rate kMaxIcmpErrors{2ms, 100};
// To probes and to requests for a trace.
inline constexpr Rate kMaxAnswers{1ms, 1000};

}  // namespace shinar::dataplane
