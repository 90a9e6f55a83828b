#include "ioam/wire/packet.h"

namespace shinar::ioam {
namespace {

constexpr uint8_t kOneByteOfPadding = 0;

}  // namespace

void Packet::read_options(ByteView area, bool hop_by_hop) {
  const size_t start = offset_of(area);
  for (size_t next = 0; next < area.size();) {
    const size_t at = next;
    const uint8_t type = area[at];
    if (type == kOneByteOfPadding) {
      ++next;
      continue;
    }
    if (at + 2 > area.size() || at + 2 + area[at + 1] > area.size()) {
      malformed = true;
      return;
    }
    const ByteView value = area.subspan(at + 2, area[at + 1]);
    next += 2 + value.size();
    if (type == kMutableIoamOption || type == kImmutableIoamOption) {
      if (value.size() < 4 || (start + at) % 4 != 0 || option_count == kMaxOptions) {
        malformed = true;
        return;
      }
      option_storage_[option_count++] = {value[1], hop_by_hop, value.subspan(2),
                                         type == kMutableIoamOption};
    } else if (type == kSpaoOption && !hop_by_hop && spao.empty() && (start + at) % 4 == 2) {
      spao = value;
    }
  }
}

[[gnu::flatten]] Packet::Packet(ByteView whole)
    : bytes(whole.first(
          std::min(net::kIpv6HeaderSize + Reader(whole.subspan(4)).u16(), whole.size()))),
      source(whole.subspan<8, 16>()),
      destination(whole.subspan<24, 16>()),
      hop_limit(whole[7]),
      protocol(whole[6]) {
  ByteView rest = bytes.subspan(net::kIpv6HeaderSize);
  for (bool first = true; !malformed; first = false) {
    const uint8_t header = protocol;
    const bool with_options = header == net::kHopByHop || header == net::kDestinationOptions;
    if (!with_options && header != net::kRoutingHeader && header != net::kAuthenticationHeader) {
      break;
    }
    protocol = rest.empty() ? 0 : rest[0];
    const size_t unit = header == net::kAuthenticationHeader ? 4 : 8;
    if (rest.size() < 2 || rest.size() < 8 + unit * rest[1]) {
      malformed = true;
      return;
    }
    const ByteView extension = rest.first(8 + unit * rest[1]);
    rest = rest.subspan(extension.size());
    if (header == net::kHopByHop && !first) {
      malformed = true;
    } else if (with_options) {
      read_options(extension.subspan(2), header == net::kHopByHop);
    } else if (ByteView& kept = header == net::kRoutingHeader ? routing : ah; kept.empty()) {
      kept = extension;
    }
  }
  payload = rest;
}

std::optional<Packet> parse_packet(ByteView bytes) {
  return bytes.size() < net::kIpv6HeaderSize || bytes[0] >> 4 != 6
             ? std::nullopt
             : std::optional<Packet>(std::in_place, bytes);
}

}  // namespace shinar::ioam
