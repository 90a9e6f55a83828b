#include "tests/packets/user_packets.h"

#include "base/net/tcp.h"

namespace shinar::sim {
namespace {

Bytes ip_header(bool ipv4, uint8_t protocol, size_t size) {
  Bytes packet;
  if (ipv4) {
    Writer(packet).u16(0x45b8).u16(size).u16(7).u16(0).u8(64).u8(protocol).u16(0);
    Writer(packet).u32(0x0a000101).u32(0x0a000301);
  } else {
    net::write_ipv6_header(packet,
                           {*Address::parse("fd00:1::1"), *Address::parse("fd00:3::1"), 64, 0xb8},
                           protocol, size - net::kIpv6HeaderSize);
  }
  return packet;
}

}  // namespace

Bytes datagram(bool ipv4, size_t size, uint32_t text) {
  Bytes packet = ip_header(ipv4, net::kUdp, size);
  const size_t length = size - packet.size();
  Writer(packet).u16(1024).u16(9).u16(length).u16(0).u32(text);
  packet.resize(size);
  return packet;
}

Bytes bulk_tcp(bool ipv4, size_t data_size, uint32_t sequence) {
  const size_t size =
      (ipv4 ? net::kIpv4HeaderSize : net::kIpv6HeaderSize) + net::tcp::kHeaderSize + data_size;
  Bytes packet = ip_header(ipv4, net::kTcp, size);
  if (ipv4) {
    net::ipv4::kFragmentation.write(packet, net::ipv4::kDontFragment);
  }
  Writer(packet).u16(443).u16(1024).u32(sequence).u32(5).u8(5 << 4);
  Writer(packet).u8(net::tcp::kAck | net::tcp::kPush).u16(4096).zeros(4);
  while (packet.size() < size) {
    packet.push_back(static_cast<uint8_t>(packet.size() % 251));
  }
  return packet;
}

std::vector<Bytes> segments_of(ByteView packet, size_t segment_size) {
  if (segment_size == 0) {
    return {Bytes(packet.begin(), packet.end())};
  }
  const net::TcpPacket tcp = net::TcpPacket::parse(packet).value();
  std::vector<Bytes> segments(tcp.segments(segment_size));
  for (size_t index = 0; index < segments.size(); ++index) {
    tcp.write_segment(segments[index], segment_size, index);
  }
  return segments;
}

}  // namespace shinar::sim
