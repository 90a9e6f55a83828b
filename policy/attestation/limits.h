#pragma once

#include <cstddef>

#include "base/rate_limit.h"

// The limits of attestation. docs/reference/limits.md says what happens past them.
namespace shinar::policy {

// At a router.

inline constexpr size_t kMaxVerifiersOfRouter = 4;
inline constexpr Rate kMaxQuotesPerVerifier{500ms, 8};

// At a verifier.

inline constexpr size_t kMaxAttestedRouters = 1024;
// The states that are approved at once, as before and after an upgrade.
inline constexpr size_t kMaxReferencesPerRouter = 4;
inline constexpr size_t kMaxChecksUnderWay = 16;
inline constexpr Rate kMaxCheckStarts{20ms, 16};
inline constexpr Rate kMaxChecksPerRouter{1s, 6};
inline constexpr Duration kMaxCheckTime = 20s;
// For evaluating all the offers of one router.
inline constexpr size_t kMaxAppraisalSteps = 2'000'000;

// Of the text in which one side tells the other why it refuses.
inline constexpr size_t kMaxReasonLength = 512;

}  // namespace shinar::policy
