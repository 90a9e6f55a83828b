#pragma once

#include <sys/types.h>

#include <cstddef>

// The limits of a domain, its files and its key messages. docs/reference/limits.md says what
// happens past them.
namespace shinar::trust {

// Routers of one domain whose locators are followed. Each costs timers and a place in reports.
inline constexpr size_t kMaxReachableRouters = 8192;
// A file of an identity, or a signed record such as a registry.
inline constexpr off_t kMaxTrustFileSize = 1 << 20;
inline constexpr long kMaxCertificateChainSize = 4096;
// Those that are honoured at once.
inline constexpr size_t kMaxEpochs = 8;
inline constexpr size_t kMaxKeyRequestSize = 1024;
inline constexpr size_t kMaxKeyAnswerSize = 256 << 10;

}  // namespace shinar::trust
