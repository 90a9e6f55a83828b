#pragma once

#include <cstdint>

// The packet marks by which the daemon and its rules in the kernel tell each other things.
namespace shinar::marks {

// The block that holds all of them, and those of kernel/bpf/transit_abi.h.
inline constexpr uint32_t kFirstReserved = 0x1a280000;
inline constexpr uint32_t kLastReserved = 0x1a2affff;
constexpr bool is_reserved(uint32_t mark) {
  return kFirstReserved <= mark && mark <= kLastReserved;
}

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

// Not a mark but a packet priority. It stands for kChecked while the firewall sets its own marks.
inline constexpr uint32_t kCheckedPriority = kChecked;

}  // namespace shinar::marks
