#include "ioam/wire/packet.h"

#include <functional>

namespace shinar::ioam {
namespace {

uint32_t flow_label_of(ByteView addresses) {
  const std::string_view text(reinterpret_cast<const char*>(addresses.data()), addresses.size());
  return static_cast<uint32_t>(std::hash<std::string_view>()(text) & 0xfffff);
}

}  // namespace

void Packet::read_options(ByteView area, bool hop_by_hop) {
  Reader reader(area);
  while (!reader.empty()) {
    const size_t offset = offset_of(reader.rest());
    const uint8_t type = reader.u8();
    const ByteView value = type == 0 ? ByteView() : reader.take(reader.u8());
    if (type != kMutableIoamOption && type != kImmutableIoamOption) {
      continue;
    }
    if (value.size() < 4 || offset % 4 != 0 || option_count == kMostOptions) {
      malformed = true;
      return;
    }
    option_storage_[option_count++] = {value[1], hop_by_hop, value.subspan(2),
                                       type == kMutableIoamOption};
  }
  malformed |= !reader.ok();
}

Packet::Packet(ByteView whole)
    : bytes(whole.first(std::min(kIpv6HeaderSize + Reader(whole.subspan(4)).u16(), whole.size()))),
      source(whole.subspan<8, 16>()),
      destination(whole.subspan<24, 16>()),
      hop_limit(whole[7]),
      protocol(whole[6]) {
  Reader reader(bytes.subspan(kIpv6HeaderSize));
  for (bool first = true; !malformed; first = false) {
    const uint8_t header = protocol;
    if (header != kHopByHop && header != kRoutingHeader && header != kDestinationOptions) {
      break;
    }
    protocol = reader.u8();
    const ByteView area = reader.take(reader.u8() * size_t{8} + 6);
    malformed = !reader.ok() || (header == kHopByHop && !first);
    if (header != kRoutingHeader && !malformed) {
      read_options(area, header == kHopByHop);
    }
  }
  payload = reader.rest();
}

std::optional<Packet> parse_packet(ByteView bytes) {
  return bytes.size() < kIpv6HeaderSize || bytes[0] >> 4 != 6
             ? std::nullopt
             : std::optional<Packet>(std::in_place, bytes);
}

std::optional<Inner> parse_inner(ByteView bytes) {
  if (bytes.size() >= 20 && bytes[0] >> 4 == 4) {
    return Inner{Address(Family::ipv4, bytes.subspan(12)), Address(Family::ipv4, bytes.subspan(16)),
                 bytes[8], bytes[1], flow_label_of(bytes.subspan(12, 8))};
  }
  if (bytes.size() < kIpv6HeaderSize || bytes[0] >> 4 != 6) {
    return std::nullopt;
  }
  const uint32_t word = Reader(bytes).u32();
  const Inner inner{
      Address(Family::ipv6, bytes.subspan(8)), Address(Family::ipv6, bytes.subspan(24)), bytes[7],
      static_cast<uint8_t>(word >> 20), (word & 0xfffff) ^ flow_label_of(bytes.subspan(8, 32))};
  return inner.destination.is_v4() ? std::nullopt : std::optional(inner);
}

void write_ipv6_header(Bytes& out, const Inner& header, uint8_t protocol, size_t payload_size) {
  Writer(out)
      .u32(6U << 28 | uint32_t{header.traffic_class} << 20 | header.flow_label)
      .u16(payload_size)
      .u8(protocol)
      .u8(header.hop_limit)
      .bytes(header.source.mapped())
      .bytes(header.destination.mapped());
}

}  // namespace shinar::ioam
