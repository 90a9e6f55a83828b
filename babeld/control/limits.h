#pragma once

#include <cstddef>

// The limits of the local socket and of ubus. docs/reference/limits.md says what happens past them.
namespace shinar {

// The local socket.

inline constexpr size_t kMaxLocalClients = 256;
inline constexpr ptrdiff_t kMaxMonitors = 64;
// Bytes that wait for a client that follows a feed.
inline constexpr size_t kMaxFollowerBacklog = 1 << 20;
// What `babeld --reload` reads from the running daemon.
inline constexpr size_t kMaxReloadReplySize = 65536;
// Of the routes inside a `steer` or `protect` rule, those that a report looks at, and that it
// lists.
inline constexpr size_t kMaxRoutesOfRule = 512;
inline constexpr size_t kMaxRowsOfRule = 16;
// With this many paths at an ingress, a report starts the search for no other.
inline constexpr size_t kMaxPathsForReports = 1024;

// ubus.

// The longest message that is read. A longer call is refused as it streams past.
inline constexpr size_t kMaxUbusCallSize = 16384;
// The bus hangs up on a message of over 1 MiB, and drops what would make a caller's queue longer
// than that. The margin is for the status that follows a reply.
inline constexpr size_t kMaxUbusReplySize = (1 << 20) - 1024;
// No further output is made while this much waits for the bus.
inline constexpr size_t kMaxUbusUnsentBytes = 16384;

}  // namespace shinar
