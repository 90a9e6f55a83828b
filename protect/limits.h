#pragma once

#include <cstddef>
#include <cstdint>

#include "base/rate_limit.h"

// The limits of security associations. docs/reference/limits.md says what happens past them.
namespace shinar::protect {

// The one in use, its successor, and one for packets that are still on their way.
inline constexpr size_t kMaxAssociationsPerChannel = 3;
// For so long an association is accepted beside its successor. The sender may need several tries to
// learn of that one.
inline constexpr Duration kReplacedAssociationLifetime = 30s;
// A router on the way that holds the key can then always tell the whole sequence number.
inline constexpr uint64_t kMaxPacketsPerKey = uint64_t{1} << 31;
// Each may take a request to the kernel.
inline constexpr size_t kMaxChannelsPerTurn = 64;
// Those that we send, to all routers together.
inline constexpr Rate kMaxUnknownAssociationNotices{10ms, 32};
// Early checks of an association, because the other end says that it does not know an SPI.
inline constexpr Rate kMaxReviewsPerChannel{100ms, 4};
// Keys that are tried only to find out how wrong a sender's clock is.
inline constexpr Rate kMaxUntimelyKeyTrials{1ms, 64};

// Pairs of other routers whose AH key a router on the way asks for, or holds.
inline constexpr size_t kMaxBorrowedChannels = 256;
inline constexpr Rate kMaxKeyShareRequestsPerChannel{250ms, 4};
inline constexpr Rate kMaxKeyShareRequests{10ms, 64};
inline constexpr Rate kMaxKeyShareAnswersPerRouter{10ms, 64};

}  // namespace shinar::protect
