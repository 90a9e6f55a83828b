#include "ioam/wire/packet.h"

namespace shinar::ioam {

void Packet::read_options(ByteView area, bool hop_by_hop) {
  Reader reader(area);
  while (!reader.empty()) {
    const size_t offset = offset_of(reader.rest());
    const uint8_t type = reader.u8();
    const ByteView value = type == 0 ? ByteView() : reader.take(reader.u8());
    if (type == kSpaoOption && !hop_by_hop && spao.empty() && offset % 4 == 2) {
      spao = value;
    }
    if (type != kMutableIoamOption && type != kImmutableIoamOption) {
      continue;
    }
    if (value.size() < 4 || offset % 4 != 0 || option_count == kMaxOptions) {
      malformed = true;
      return;
    }
    option_storage_[option_count++] = {value[1], hop_by_hop, value.subspan(2),
                                       type == kMutableIoamOption};
  }
  malformed |= !reader.ok();
}

Packet::Packet(ByteView whole)
    : bytes(whole.first(
          std::min(net::kIpv6HeaderSize + Reader(whole.subspan(4)).u16(), whole.size()))),
      source(whole.subspan<8, 16>()),
      destination(whole.subspan<24, 16>()),
      hop_limit(whole[7]),
      protocol(whole[6]) {
  Reader reader(bytes.subspan(net::kIpv6HeaderSize));
  for (bool first = true; !malformed; first = false) {
    const uint8_t header = protocol;
    const bool with_options = header == net::kHopByHop || header == net::kDestinationOptions;
    if (!with_options && header != net::kRoutingHeader && header != net::kAuthenticationHeader) {
      break;
    }
    const ByteView start = reader.rest();
    protocol = reader.u8();
    const ByteView area = reader.take(
        reader.u8() * (header == net::kAuthenticationHeader ? size_t{4} : size_t{8}) + 6);
    malformed = !reader.ok() || (header == net::kHopByHop && !first);
    if (malformed) {
      break;
    }
    if (with_options) {
      read_options(area, header == net::kHopByHop);
    } else if (ByteView& kept = header == net::kRoutingHeader ? routing : ah; kept.empty()) {
      kept = start.first(2 + area.size());
    }
  }
  payload = reader.rest();
}

std::optional<Packet> parse_packet(ByteView bytes) {
  return bytes.size() < net::kIpv6HeaderSize || bytes[0] >> 4 != 6
             ? std::nullopt
             : std::optional<Packet>(std::in_place, bytes);
}

}  // namespace shinar::ioam
