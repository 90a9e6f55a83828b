#pragma once

#include <cstddef>

#include "base/rate_limit.h"

// Every bound and time constant of the protocol. docs/limits.md explains them to operators.
namespace shinar::limits {

// Tables.
inline constexpr size_t kDefaultMaxRoutes = 4'000'000;
inline constexpr size_t kInterfaces = 4096;
inline constexpr size_t kNeighbours = 16384;
inline constexpr size_t kNeighboursPerInterface = 1024;
inline constexpr size_t kSourcesPerPrefix = 256;
inline constexpr size_t kKeysPerInterface = 8;
inline constexpr size_t kMultipathWidth = 16;
inline constexpr size_t kQueuedAcks = 256;
inline constexpr size_t kQueuedUnknownPrefixes = 1024;
inline constexpr size_t kRememberedAnswers = 4096;

// Work in one turn of the loop.
inline constexpr size_t kPrefixesPerTurn = 4096;
inline constexpr size_t kPacketsPerTurn = 256;
inline constexpr Duration kWorkSlice = 4ms;  // for each kind of work

// RFC 8966 appendix B.
inline constexpr int kHellosPerIhu = 3;
inline constexpr Duration kRequestTimeout = 2s;
inline constexpr int kRequestResends = 3;
inline constexpr uint8_t kRequestHopCount = 127;
inline constexpr size_t kRequestFanOut = 4;
inline constexpr Duration kUrgentTimeout = 200ms;
inline constexpr Duration kSourceLifetime = 3min;
constexpr Duration hold_time(Duration interval) {
  return interval * 7 / 2;
}

// RFC 8967 4.3.1 and 4.4.
inline constexpr Duration kChallengeSpacing = 300ms;
inline constexpr Duration kChallengeLifetime = 30s;
inline constexpr Duration kIndexLifetime = 5min;
inline constexpr Rate kChallengesPerInterface{10ms, 64};

// Extra Hellos for a new neighbour, and the full dumps that neighbours can ask for.
inline constexpr Rate kExtraHellosWired{1s, 16};
inline constexpr Rate kExtraHellosWireless{8s, 3};
inline constexpr Rate kRequestedDumps{2s, 8};

// Pacing. Links with at most kAcknowledgingNeighbours are paced by their acknowledgements, the
// others by a rate.
inline constexpr size_t kAcknowledgingNeighbours = 4;
// Stock neighbours wait about half of this before they answer.
inline constexpr Duration kAckInterval = 10ms;
inline constexpr size_t kInitialWindow = 16;
inline constexpr size_t kLargestWindow = 32;
inline constexpr size_t kUrgentAllowance = 4;
inline constexpr int kCopies = 5;  // RFC 8966 3.7.2
inline constexpr int kTimeoutsUntilSilent = 5;
inline constexpr Rate kWiredPackets{2ms, 16};
inline constexpr Rate kWirelessPackets{10ms, 8};
inline constexpr Rate kRequestPackets{5ms, 32};

inline constexpr Duration kUnicastTimeout = 300ms;
// How far multicast may trail unicast: babeld holds it for 1.6 s, and an access point for some
// hundreds of milliseconds more (RFC 9467 1).
inline constexpr Duration kMulticastLag = 2s;

inline constexpr Duration kInstallRetry = 30s;

// Restarts. A crashed daemon's routes forward for this long at most while they are relearnt.
inline constexpr Duration kLeftoverLifetime = 60s;
inline constexpr size_t kHandedOverDistances = 20'000;

}  // namespace shinar::limits
