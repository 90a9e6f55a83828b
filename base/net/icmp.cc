#include "base/net/icmp.h"

namespace shinar::net {
namespace {

constexpr size_t kIcmpHeaderSize = 8;
constexpr Field kIcmpChecksum{2, 2};
constexpr uint8_t kPacketTooBig = 2;
constexpr uint8_t kTimeExceeded = 3;
constexpr uint8_t kFirstInformational = 128;

bool may_send_error(ByteView packet, const IpHeader& header, bool too_big) {
  const Transport transport = transport_of(packet);
  const uint8_t type = Reader(transport.header).u8();
  if (is_ipv4(packet)) {
    constexpr std::array<uint8_t, 5> kErrorTypes{3, 4, 5, 11, 12};
    constexpr uint8_t kFirstMulticast = 224;
    const bool error = transport.protocol == kIcmpv4 && std::ranges::count(kErrorTypes, type) > 0;
    const uint8_t source = header.source.bytes().front();
    return !transport.header.empty() && !error && source != 0 && source < kFirstMulticast &&
           header.destination.bytes().front() < kFirstMulticast;
  }
  const bool error =
      transport.protocol == kIcmpv6 && !transport.header.empty() && type < kFirstInformational;
  return !error && !header.source.is_v6_multicast() && header.source != Address() &&
         (too_big || !header.destination.is_v6_multicast());
}

}  // namespace

Bytes icmp_error(ByteView packet, const Address& ipv6_source, std::optional<size_t> mtu) {
  // The type and the code.
  constexpr uint16_t kFragmentationNeeded = 0x0304;
  constexpr uint16_t kIpv4Prohibited = 0x030d;
  constexpr uint16_t kIpv6Prohibited = 0x0101;
  constexpr size_t kIpv4MinimumMtu = 576;

  const IpHeader header = *parse_ip(packet);
  if (!may_send_error(packet, header, mtu.has_value())) {
    return {};
  }
  const bool ipv4 = is_ipv4(packet);
  const size_t room = ipv4 ? kIpv4MinimumMtu - kIpv4HeaderSize : kIpv6MinimumMtu - kIpv6HeaderSize;
  const ByteView quoted = packet.first(std::min(packet.size(), room - kIcmpHeaderSize));
  const size_t size = kIcmpHeaderSize + quoted.size();
  Bytes out;
  Writer writer(out);
  if (ipv4) {
    writer.u16(0x45c0).u16(kIpv4HeaderSize + size).zeros(4).u8(64).u8(kIcmpv4).zeros(6);
    writer.bytes(header.source.bytes()).u16(mtu ? kFragmentationNeeded : kIpv4Prohibited);
  } else {
    write_ipv6_header(out, {ipv6_source, header.source, 64}, kIcmpv6, size);
    writer.u16(mtu ? kPacketTooBig << 8 : kIpv6Prohibited);
  }
  writer.u16(0).u32(static_cast<uint32_t>(mtu.value_or(0))).bytes(quoted);
  const std::span<uint8_t> message = std::span(out).last(size);
  kIcmpChecksum.write(message,
                      ipv4 ? checksum({message}) : transport_checksum(out, kIcmpv6, message));
  return out;
}

std::optional<Icmpv6Error> parse_icmpv6_error(ByteView message) {
  Reader reader(message);
  const auto type = static_cast<uint8_t>(reader.u32() >> 24);
  const uint32_t value = reader.u32();
  if (reader.empty() || type >= kFirstInformational) {
    return std::nullopt;
  }
  return Icmpv6Error{type == kPacketTooBig ? std::optional<size_t>(value) : std::nullopt,
                     reader.rest(), type == kTimeExceeded};
}

}  // namespace shinar::net
