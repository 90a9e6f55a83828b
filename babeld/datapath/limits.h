#pragma once

#include <cstddef>
#include <cstdint>

namespace shinar {

// Packets in each of the kernel's queues.
inline constexpr uint32_t kMaxQueued = 1024;
// In bytes, of logged packets that wait. Linux doubles each.
inline constexpr int kMaxSampleLogBuffer = 64 << 10;
inline constexpr int kMaxPacketLogBuffer = 1 << 20;
// The second grows with the largest MTU, by this factor at most.
inline constexpr size_t kMaxJumboFactor = 6;
// A TCP packet of up to this size comes whole. The kernel cuts up a larger one.
inline constexpr size_t kMaxBulkSize = UINT16_MAX;
// Of one packet that the kernel cuts up.
inline constexpr uint32_t kMaxSegments = 4096;
// The size of segment is remembered for this many of the latest flows, and at most twice as many.
inline constexpr size_t kMaxBulkFlows = 1024;
// Keys whose use is counted, to find those that are worth handing to the eBPF program.
inline constexpr size_t kMaxOffloadCandidates = 256;
// With more in the domain, traces are signed by the daemon alone, since each needs the program.
inline constexpr size_t kMaxSigningInterfaces = 16;
// Traces that wait for the verifier.
inline constexpr uint32_t kMaxUnverified = 2048;
// For one router.
inline constexpr size_t kMaxCollisionsLogged = 8;

}  // namespace shinar
