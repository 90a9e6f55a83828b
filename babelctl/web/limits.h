#pragma once

#include <cstddef>

#include "base/rate_limit.h"

// Every limit of the web server. docs/guides/watching.md says what happens past each.
namespace shinar::ctl::web {

inline constexpr size_t kMaxClients = 64;
inline constexpr Duration kClientLifetime = 10s;
inline constexpr size_t kMaxRequestLength = 16384;
inline constexpr size_t kMaxSearchLength = 100;

// Well within the 10 s that Prometheus gives a scrape, so that it learns of a frozen daemon.
inline constexpr std::chrono::seconds kDaemonTimeout = 3s;
// A report is fetched again only after this long, and after this many times the work that it took.
inline constexpr Duration kMinRest = 1s;
inline constexpr int kRestPerWork = 10;
// The questions that go to the daemon one by one: why a route, and who satisfies a policy.
inline constexpr Rate kQuestionRate{200ms, 20};
inline constexpr Rate kTraceRate{1ms, 1000};

inline constexpr size_t kMaxPrefixes = 250'000;
inline constexpr size_t kRoutesPerPage = 50;
// Of routers, neighbours, interfaces, paths and the like.
inline constexpr size_t kMaxRows = 1000;
inline constexpr size_t kMaxFindings = 64;

// Of neighbours, and of routers, that the daemon has forgotten.
inline constexpr size_t kMaxLostRows = 250;
inline constexpr Duration kLostLifetime = std::chrono::days(7);
inline constexpr Duration kEventLifetime = std::chrono::hours(1);
// After a longer gap, the time of a change is given as unknown.
inline constexpr Duration kMaxGapBetweenLooks = 30s;
// For the members' reports, which are fetched only once somebody asks. Within kClientLifetime.
inline constexpr Duration kWaitForWholeMesh = 5s;

}  // namespace shinar::ctl::web
