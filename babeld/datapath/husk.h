#pragma once

#include "ioam/wire/packet.h"

namespace shinar::ioam {

// Leaves only headers, with the ends' addresses and ports erased. The next router drops them.
inline std::span<uint8_t> reduce_to_husk(std::span<uint8_t> packet) {
  const bool ipv4 = net::is_ipv4(packet);
  const auto ipv6 = parse_packet(packet);
  const uint8_t protocol = ipv4 ? packet[9] : ipv6->protocol;
  const size_t start =
      ipv4 ? net::ipv4::header_size(packet) : ipv6->bytes.size() - ipv6->payload.size();
  const size_t least = protocol == net::kTcp ? 20 : protocol == net::kUdp ? 8 : 12;
  const std::span<uint8_t> husk = packet.first(std::min(start + least, packet.size()));
  std::ranges::fill(husk.subspan(start), 0);
  if (protocol == net::kTcp && husk.size() == start + least) {
    husk[start + 12] = 5 << 4;  // Data Offset
  }
  if (ipv4) {
    store(husk.subspan(2, 2), husk.size());
    store(husk.subspan(12, 8), 0x7f000001);
    net::ipv4::renew_checksum(husk);
  } else {
    store(husk.first(6), uint64_t{6} << 44 | (husk.size() - net::kIpv6HeaderSize));
    store(husk.subspan(8, 32), 1);
  }
  return husk;
}

}  // namespace shinar::ioam
