#pragma once

#include "base/bytes.h"
#include "base/forwarding.h"

namespace shinar::kernel {

// In bytes, of each socket that sends.
inline constexpr int kSendBuffer = 2 << 20;

// Where a packet leaves, below IP.
struct LinkTarget {
  uint32_t ifindex = 0;
  std::array<uint8_t, 6> address{};  // zeros on a link that has none

  bool operator==(const LinkTarget&) const = default;
};

// A whole IPv6 packet that is to be sent.
struct Departure {
  enum class Way : uint8_t {
    stack,
    any,      // it may go straight to where the one before it went
    watched,  // through the stack, and `link` then says where it went
  };

  ByteView packet;
  uint32_t mark = 0;
  // In the place of a route. With no gateway, a route by that interface is taken.
  const NextHop* via = nullptr;
  Way way = Way::stack;
  int error = 0;  // why it could not be sent
  std::optional<LinkTarget> link;
};

}  // namespace shinar::kernel
