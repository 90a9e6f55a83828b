#include "base/net/fragments.h"

namespace shinar::net {
namespace {

// The header of later fragments has only the options that are marked as copied.
Bytes later_header(ByteView packet) {
  constexpr uint8_t kEndOfOptions = 0;
  constexpr uint8_t kNoOperation = 1;
  constexpr uint8_t kCopied = 0x80;
  Bytes header(packet.begin(), packet.begin() + kIpv4HeaderSize);
  Reader options(packet.first(ipv4::header_size(packet)).subspan(kIpv4HeaderSize));
  while (!options.empty() && options.rest().front() != kEndOfOptions) {
    Reader ahead(options.rest());
    const uint8_t type = ahead.u8();
    const size_t length = type == kNoOperation ? 1 : std::max<size_t>(ahead.u8(), 2);
    const ByteView option = options.take(length);
    if ((type & kCopied) != 0) {
      Writer(header).bytes(option);
    }
  }
  header.resize((header.size() + 3) / 4 * 4);
  header.front() = static_cast<uint8_t>(4 << 4 | header.size() / 4);
  return header;
}

// RFC 8200 4.5: the headers that every fragment repeats.
struct PerFragmentHeaders {
  size_t size = kIpv6HeaderSize;
  size_t next_header_at = ipv6::kNextHeader.offset;  // in the last of them

  explicit PerFragmentHeaders(ByteView packet) {
    Reader reader(packet.subspan(kIpv6HeaderSize));
    for (uint8_t header = packet[next_header_at];
         header == kHopByHop || header == kDestinationOptions || header == kRoutingHeader;) {
      const size_t start = packet.size() - reader.rest().size();
      const uint8_t next = reader.u8();
      reader.take(reader.u8() * size_t{8} + 6);
      if (!reader.ok()) {
        return;
      }
      if (header != kDestinationOptions || next == kFragmentHeader) {
        size = packet.size() - reader.rest().size();
        next_header_at = start;
      }
      header = next;
    }
  }
};

// RFC 8200 4.5. A fragment keeps its identification.
std::vector<Bytes> ipv6_fragments_of(ByteView packet, size_t mtu, uint32_t id) {
  constexpr uint16_t kOffsetBits = 0xfff8;
  constexpr uint16_t kMore = 1;
  const PerFragmentHeaders repeated(packet);
  const size_t headers = repeated.size + 8;
  Reader data(packet.subspan(repeated.size));
  uint8_t protocol = packet[repeated.next_header_at];
  uint16_t place = 0;
  if (protocol == kFragmentHeader) {
    protocol = static_cast<uint8_t>(data.u16() >> 8);
    place = data.u16();
    id = data.u32();
  }
  size_t offset = place & kOffsetBits;
  // Longer headers would let one packet become very many.
  if (headers > mtu / 2 || offset + data.rest().size() > UINT16_MAX) {
    return {};
  }
  std::vector<Bytes> fragments;
  while (!data.empty()) {
    const ByteView part = data.take(std::min((mtu - headers) / 8 * 8, data.rest().size()));
    Bytes& fragment = fragments.emplace_back();
    Writer out(fragment);
    out.bytes(packet.first(repeated.size));
    out.u8(protocol).u8(0).u16(offset | (data.empty() ? place & kMore : kMore)).u32(id).bytes(part);
    ipv6::kPayloadLength.write(fragment, fragment.size() - kIpv6HeaderSize);
    fragment[repeated.next_header_at] = kFragmentHeader;
    offset += part.size();
  }
  return fragments;
}

}  // namespace

std::vector<Bytes> fragments_of(ByteView packet, size_t mtu) {
  const uint32_t flags = ipv4::kFragmentation.read(packet);
  size_t offset = flags & ipv4::kOffsetBits;
  if (!is_ipv4(packet) || (flags & ipv4::kDontFragment) != 0 ||
      mtu < ipv4::header_size(packet) + 8 || 8 * offset + packet.size() > UINT16_MAX) {
    return {};
  }
  std::vector<Bytes> fragments;
  Bytes header(packet.begin(), packet.begin() + static_cast<ptrdiff_t>(ipv4::header_size(packet)));
  for (Reader data(packet.subspan(header.size())); !data.empty(); header = later_header(packet)) {
    const ByteView part = data.take(std::min((mtu - header.size()) / 8 * 8, data.rest().size()));
    Bytes& fragment = fragments.emplace_back(header);
    Writer(fragment).bytes(part);
    ipv4::kTotalLength.write(fragment, fragment.size());
    ipv4::kFragmentation.write(
        fragment, offset | (data.empty() ? flags & ipv4::kMoreFragments : ipv4::kMoreFragments));
    ipv4::renew_checksum(fragment);
    offset += part.size() / 8;
  }
  return fragments;
}

// We see an IPv6 datagram before our own kernel fragments it, or after connection tracking has
// reassembled it, so its sender may have done all it can. Only TCP can always go smaller.
Oversize::Oversize(ByteView packet, size_t room, size_t link_mtu, uint32_t fragment_id) {
  if (is_ipv4(packet)) {
    fragments = fragments_of(packet, room);
    mtu = fragments.empty() ? std::optional(room) : std::nullopt;
    return;
  }
  const Transport transport = transport_of(packet);
  if (packet.size() <= kIpv6MinimumMtu || transport.protocol != kTcp || transport.fragment) {
    fragments = ipv6_fragments_of(packet, room, fragment_id);
  }
  if (packet.size() > kIpv6MinimumMtu && (packet.size() <= link_mtu || fragments.empty())) {
    mtu = std::max(room, kIpv6MinimumMtu);
  }
}

}  // namespace shinar::net
