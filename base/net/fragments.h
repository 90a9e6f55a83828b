#pragma once

#include "base/net/ip.h"

namespace shinar::net {

// Nothing unless it is IPv4 and may be fragmented (RFC 791 3.2).
std::vector<Bytes> fragments_of(ByteView packet, size_t mtu);

// What a tunnel does with a packet that is larger than its room.
struct Oversize {
  std::vector<Bytes> fragments;
  std::optional<size_t> mtu;  // to tell the sender

  Oversize(ByteView packet, size_t room, size_t link_mtu, uint32_t fragment_id);
};

}  // namespace shinar::net
