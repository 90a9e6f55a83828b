#pragma once

#include <cstddef>
#include <cstdint>

// The limits on a configuration. The range of a single setting is with its statement.
// docs/reference/limits.md says what happens past them.
namespace shinar::conf {

// Files and lines.

inline constexpr size_t kMaxFileSize = size_t{16} << 20;
inline constexpr size_t kMaxLineLength = 4096;
// Further ones are only counted.
inline constexpr size_t kMaxWarnings = 500;

// Routing.

inline constexpr size_t kMaxRulesPerChain = 65536;
inline constexpr size_t kMaxLiveRulesPerChain = 1024;
inline constexpr size_t kMaxKeys = 65536;
inline constexpr size_t kMaxImportTables = 1024;
inline constexpr size_t kMaxInterfacePatternLength = 255;
inline constexpr uint32_t kMaxProtocolBuffer = 256 << 20;

// The data plane.

inline constexpr size_t kMaxTraceRules = 64;
// Those that hand the data plane's packets to the kernel.
inline constexpr uint32_t kMaxSendingThreads = 8;
inline constexpr size_t kMaxProtectRules = 64;
inline constexpr size_t kMaxSteerRules = 64;
// With an `ioam-key`; and as many with an `ioam-node`.
inline constexpr size_t kMaxConfiguredRouters = 65536;
// `protection-key` statements.
inline constexpr size_t kMaxPairKeys = 65536;
// `share-ah-key` statements.
inline constexpr size_t kMaxKeyShares = 1024;
// Those that statements refer to by name.
inline constexpr size_t kMaxNamedRouters = 1024;
inline constexpr size_t kMaxRevokedRouters = 65536;
// Routers whose endorsements count.
inline constexpr size_t kMaxVerifiers = 64;

}  // namespace shinar::conf
