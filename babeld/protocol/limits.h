#pragma once

#include <cstddef>

#include "babeld/protocol/types.h"
#include "base/rate_limit.h"

// Every bound and time constant of the protocol. docs/reference/limits.md explains them to
// operators.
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
// Kernel routes that are kept only to explain why they are not announced.
inline constexpr size_t kSkippableRoutes = 64;

// Work in one turn of the loop.
inline constexpr size_t kPrefixesPerTurn = 4096;
inline constexpr size_t kPacketsPerTurn = 256;
inline constexpr Duration kWorkSlice = 4ms;  // for each kind of work

// RFC 8966 appendix B.
inline constexpr int kHellosPerIhu = 3;
inline constexpr Duration kRequestTimeout = 2s;
inline constexpr int kRequestResends = 3;
inline constexpr uint8_t kRequestHopCount = 127;
// A request for a destination that has no working route starts higher, as BIRD's all do. That is
// how the routers on its way know that it is worth a probe.
inline constexpr uint8_t kUrgentHopCount = 255;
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
inline constexpr size_t kMaxWindow = 32;
inline constexpr size_t kUrgentAllowance = 4;
inline constexpr int kCopies = 5;  // RFC 8966 3.7.2
inline constexpr int kTimeoutsUntilSilent = 5;
inline constexpr size_t kUnicastCopies = 4;  // of one packet, for neighbours that miss multicast
inline constexpr Rate kWiredPackets{2ms, 16};
inline constexpr Rate kWirelessPackets{10ms, 8};
inline constexpr Rate kRequestPackets{5ms, 32};

inline constexpr Duration kUnicastTimeout = 300ms;
// How far multicast may trail unicast: babeld holds it for 1.6 s, and an access point for some
// hundreds of milliseconds more (RFC 9467 1).
inline constexpr Duration kMulticastLag = 2s;

// Liveness: how often a next hop that carries traffic is probed, unless the interface says.
inline constexpr Duration kWiredLivenessInterval = 100ms;
inline constexpr Duration kTunnelLivenessInterval = 250ms;
inline constexpr Duration kWirelessLivenessInterval = 500ms;
inline constexpr Duration kMinLivenessInterval = 20ms;
inline constexpr Duration kMaxLivenessInterval = 60s;
inline constexpr int kProbesSavedByRadio = 16;
// Together these let a neighbour on a perfect link stall for a third of a second.
inline constexpr Duration kProbeRetryGap = 30ms;
inline constexpr int kMinProbesUntilSuspect = 12;
inline constexpr int kMaxProbesUntilSuspect = 100;
inline constexpr Duration kMaxLearntSilence = 5s;
// The probes of a suspect neighbour slow down from the one to the other.
inline constexpr Duration kSuspectProbeGap = 250ms;
inline constexpr Duration kMaxProbeGap = 4s;
inline constexpr Rate kProbesPerInterface{5ms, 32};
// Opaque values from here up are those of liveness probes.
inline constexpr uint16_t kLivenessOpaque = 0x8000;
// Idle interfaces' counters are read this often, and with many of them at that spacing.
inline constexpr Duration kIdleReadingGap = 1s;
inline constexpr Duration kReadingSpacing = 10ms;
// What a suspect link costs more: enough to lose to any detour, and little enough to stay finite.
inline constexpr Metric kSuspectPenalty{16384};
// A route that is this much worse than before, or than another, is given no time to recover.
inline constexpr int kMetricLeap = kSuspectPenalty.value / 2;

// Unicast quality. A station that is expected to carry so many kbit/s has the nominal cost.
inline constexpr uint32_t kFullSpeed = 20'000;
inline constexpr Rate kFullSizedProbesPerInterface{50ms, 4};
// The test of a link's MTU, and how long it waits after its last round.
inline constexpr int kSizeTestRounds = 16;
inline constexpr Duration kSizeTestTimeout = 1s;

// Updates under our router-id that are looked into.
inline constexpr Rate kDuplicateIdSuspicions{1s, 2};
// A retraction has crossed the mesh this long after a Hello interval.
inline constexpr Duration kRetractionSpread = 2s;

// Joining. On a link with more neighbours, we wait for what they send by themselves.
inline constexpr size_t kIntroducedNeighbours = 16;
inline constexpr size_t kPrefixesAskedByName = 32;

inline constexpr Duration kInstallRetry = 30s;

// Restarts. A crashed daemon's routes forward for this long at most while they are relearnt.
inline constexpr Duration kLeftoverLifetime = 60s;
inline constexpr size_t kHandedOverDistances = 20'000;

}  // namespace shinar::limits
