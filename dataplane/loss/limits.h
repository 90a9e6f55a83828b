#pragma once

#include "base/rate_limit.h"

// The limits of locating loss. docs/reference/limits.md says what happens past them.
namespace shinar::dataplane {

// At the ingress, for `babelctl trace`.
inline constexpr size_t kMaxTraceRuns = 8;
inline constexpr uint32_t kMaxProbesPerRun = 10000;
inline constexpr Duration kMinProbeInterval = 10ms;
inline constexpr Duration kMaxProbeInterval = 60s;
// Routers that one run hears from, and links that it reports, over both legs and all changes.
inline constexpr size_t kMaxWitnesses = 128;
inline constexpr size_t kMaxTalliedLinks = 256;

// At a router on the way. Each leg of a run counts as one.
inline constexpr size_t kMaxWatchedRuns = 64;
inline constexpr size_t kMaxKeptSightings = 512;
inline constexpr size_t kMaxWatchedFlows = 256;
inline constexpr Rate kMaxLossReports{500us, 2000};

// At the egress: ranges of signed traces with gaps, about which it is asking.
inline constexpr size_t kMaxAudits = 64;

}  // namespace shinar::dataplane
