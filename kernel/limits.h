#pragma once

#include <cstddef>

#include "base/rate_limit.h"

// The limits on the work and the descriptors that go to the kernel. docs/reference/limits.md says
// what happens past them.
namespace shinar::kernel {

// Those that wait for the worker thread.
inline constexpr size_t kMaxWorkerJobs = 64;
// The `ioam6_enabled` sysctls whose files are kept open.
inline constexpr size_t kMaxOpenIoamSwitches = 64;
// The TCP flows of which a packet has lately been queued, to learn the size of their segments.
inline constexpr uint32_t kMaxMeasuredFlows = 1024;
// How long after a selected user's last packet a TCP port's ownerless packets count as selected. It
// is longer than TCP's longest wait between two packets that are not answered.
inline constexpr Duration kOwnedPortLifetime = 300s;
// The pairs of addresses whose bare packets a table remembers, for each family, and for how long.
inline constexpr uint32_t kMaxRefusedPairs = 8;
inline constexpr Duration kRefusedPairLifetime = 60s;
// Interfaces inside the domain: as many as Babel runs on.
inline constexpr uint32_t kMaxDomainInterfaces = 4096;
// The heavy flows whose way out is remembered.
inline constexpr size_t kMaxCachedFlows = 256;
// The traces in transit of which the daemon gets a second copy, from ahead of the firewall.
inline constexpr Rate kMaxTracesCountedEarly{1ms, 1000};
// For one sysctl. A program that insists on its own value must not keep both of us busy.
inline constexpr Rate kMaxSysctlCorrections{10s, 5};

}  // namespace shinar::kernel
