#pragma once

#include <cstdint>

// The packet marks by which the daemon and its rules in the kernel tell each other things.
namespace shinar::marks {

// Plus the number of a trace rule: sampled, for a route to encapsulate. 0x1a28 is 6696.
inline constexpr uint32_t kFirstSampled = 0x1a280000;
// Authenticated, and from a router that may send it: it passes `require-protection`.
inline constexpr uint32_t kChecked = 0x1a290001;
// The kernel is to add AH. Without the association the packet is not sent.
inline constexpr uint32_t kAddAh = 0x1a290002;
// The daemon has seen it, and need not again once the kernel has removed its AH.
inline constexpr uint32_t kSeen = 0x1a290003;
// The daemon has sent it encapsulated. Its stub goes on, for connection tracking.
inline constexpr uint32_t kConsumed = 0x1a290005;

}  // namespace shinar::marks
