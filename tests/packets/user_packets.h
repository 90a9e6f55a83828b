#pragma once

#include <vector>

#include "base/bytes.h"

namespace shinar::sim {

// The makings of users' packets, from the LAN of a Line's first router to that of its last.
Bytes datagram(bool ipv4, size_t size, uint32_t text = 0x64617461);
// With no checksum yet, as a queue gives it. Its data counts up.
Bytes bulk_tcp(bool ipv4, size_t data_size, uint32_t sequence = 1);
std::vector<Bytes> segments_of(ByteView packet, size_t segment_size);

}  // namespace shinar::sim
