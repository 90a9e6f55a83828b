#pragma once

#include <cstddef>
#include <cstdint>

#include "base/rate_limit.h"

// The limits of policies, statements and steering. docs/reference/limits.md says what happens past
// them.
namespace shinar::policy {

// The language.

inline constexpr size_t kMaxPolicyLength = 4096;
inline constexpr size_t kMaxFormulaDepth = 32;
inline constexpr size_t kMaxNestedQuantifiers = 4;
// Of an attribute, or of a literal in a formula.
inline constexpr size_t kMaxValueLength = 255;
inline constexpr size_t kMaxEvaluationSteps = 100'000;

// Open attributes.

inline constexpr size_t kMaxAttributes = 256;
// Also of a value of an enumeration.
inline constexpr size_t kMaxAttributeNameLength = 32;
inline constexpr size_t kMaxEnumerationValues = 64;
// Of either sign. Any reader of JSON holds it exactly.
inline constexpr int64_t kMaxAttributeInteger = 999'999'999'999'999;

// Containment: whether one policy implies another.

inline constexpr size_t kMaxContainmentSteps = 200'000;
// For all the containments of one statement.
inline constexpr size_t kMaxStepsPerStatement = 10 * kMaxContainmentSteps;
// Pieces of software that one containment may suppose.
inline constexpr uint8_t kMaxWitnesses = 24;
inline constexpr size_t kMaxTerms = 256;
inline constexpr size_t kMaxContainmentCacheBytes = 1 << 20;

// Statements.

inline constexpr size_t kMaxStatementSize = 256 << 10;
inline constexpr size_t kMaxLinks = 1024;
inline constexpr size_t kMaxStretches = 256;
inline constexpr size_t kMaxComponents = 1024;
inline constexpr size_t kMaxOffers = 4096;
inline constexpr size_t kMaxExtensions = 64;
inline constexpr size_t kMaxEndorsementSize = 8192;
// All that it has ever defined.
inline constexpr size_t kMaxPolicyIdsPerRouter = 2 * kMaxOffers;
inline constexpr size_t kMaxStatementDatabaseBytes = 16 << 20;

// Steering.

inline constexpr size_t kMaxHops = 16;
inline constexpr size_t kMaxPathStates = 4096;
// For checking and finding paths in one turn of the loop: 3 to 20 ms of a server's core, by how
// much of the data fits its cache.
inline constexpr size_t kMaxStepsPerTurn = 100'000;
// Those that await a confirmation. Probes have as many places of their own.
inline constexpr size_t kMaxAwaitedPackets = 8192;
// Confirmations that an egress is still gathering.
inline constexpr size_t kMaxConfirmationDrafts = 1024;
// Probes that have come by one of several ways from a neighbour, and whose replies are to go back
// by it.
inline constexpr size_t kMaxProbeArrivals = 256;
inline constexpr Rate kMaxErrorsPerIngress{100ms, 10};

// Measuring and comparing paths.

// Besides the path in use: one for each role, and one that is only remembered.
inline constexpr size_t kMaxAlternatives = 4;
inline constexpr size_t kMaxMeasuredLinks = 4096;
// The next two are for each of these.
inline constexpr Duration kTendingPeriod = 100ms;
inline constexpr size_t kMaxMeasuringProbes = 50;
inline constexpr size_t kMaxScoutingSteps = 10'000;

// Finding stretches.

// Each by another neighbour.
inline constexpr size_t kMaxStretchesTriedToARouter = 4;
inline constexpr Rate kMaxStretchProbes{20ms, 32};

}  // namespace shinar::policy
