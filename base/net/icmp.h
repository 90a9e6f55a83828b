#pragma once

#include "base/net/ip.h"

namespace shinar::net {

// A whole packet for the sender; empty where RFC 1812 4.3.2.7 or RFC 4443 2.4 forbids one. With no
// `mtu` it says "administratively prohibited". The kernel fills in IPv4's source and checksum.
Bytes icmp_error(ByteView packet, const Address& ipv6_source, std::optional<size_t> mtu);

// An ICMPv6 error message (RFC 4443 3).
struct Icmpv6Error {
  std::optional<size_t> mtu;  // in Packet Too Big
  ByteView quoted;
  bool hop_limit_exceeded = false;
};
std::optional<Icmpv6Error> parse_icmpv6_error(ByteView message);

}  // namespace shinar::net
