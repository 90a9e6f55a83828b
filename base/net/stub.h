#pragma once

#include "base/net/tcp.h"

namespace shinar::net {

// The packet's headers alone, with nothing of its ends or its data: the addresses are ones that no
// router forwards, and the transport header is blank. Extension headers and the protocol stay as
// they are, since Linux may compare them.
inline Bytes stub_of(ByteView packet) {
  constexpr size_t kUdpHeaderSize = 8;
  constexpr size_t kOtherHeaderSize = 12;  // enough for ICMP, SCTP and DCCP
  constexpr uint32_t kIpv4Loopback = 0x7f000001;

  const Transport transport = transport_of(packet);
  const size_t fixed = is_ipv4(packet) ? ipv4::header_size(packet) : kIpv6HeaderSize;
  const size_t start = transport.header.empty() ? fixed : packet.size() - transport.header.size();
  const size_t wanted = transport.protocol == kTcp   ? tcp::kHeaderSize
                        : transport.protocol == kUdp ? kUdpHeaderSize
                                                     : kOtherHeaderSize;
  Bytes stub;
  Writer(stub).bytes(packet.first(start)).zeros(std::min(wanted, transport.header.size()));
  if (transport.protocol == kTcp && stub.size() == start + tcp::kHeaderSize) {
    tcp::kDataOffset.write(std::span(stub).subspan(start), tcp::kHeaderSize / 4 << 4);
  }
  if (is_ipv4(packet)) {
    ipv4::kAddresses.write(stub, kIpv4Loopback);
  } else {
    ipv6::kVersionClassAndLabel.write(stub, 6U << 28);
    ipv6::kAddresses.write(stub, 1);
  }
  set_length(stub, stub.size());
  return stub;
}

}  // namespace shinar::net
