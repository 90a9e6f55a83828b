#include "base/net/tcp.h"

namespace shinar::net {
namespace {

constexpr size_t kMaxCoalescedSize = 65000;
constexpr size_t kMaxHeadersSize = 120;  // of IPv4 and TCP, each with all its options

// Turns a copy of the packet's headers into those of the segment that starts at `offset`.
void advance_headers(std::span<uint8_t> headers, size_t tcp_at, size_t offset, size_t index) {
  const std::span<uint8_t> header = headers.subspan(tcp_at);
  tcp::kSequence.write(header, tcp::kSequence.read(header) + offset);
  if (is_ipv4(headers)) {
    ipv4::kIdentification.write(headers, ipv4::kIdentification.read(headers) + index);
  }
}

bool checksums_hold(const TcpPacket& packet) {
  return (!is_ipv4(packet.bytes) || checksum({packet.ip_header()}) == 0) &&
         transport_checksum(packet.bytes, kTcp, packet.bytes.subspan(packet.tcp_at)) == 0;
}

bool continues(const TcpPacket& first, size_t segment_size, const TcpPacket& next) {
  const uint32_t flags = tcp::kFlags.read(first.tcp_header());
  if (next.data_at != first.data_at || next.data().size() > segment_size ||
      first.data().size() % segment_size != 0 || (flags & (tcp::kPush | tcp::kFin)) != 0) {
    return false;
  }
  std::array<uint8_t, kMaxHeadersSize> storage{};
  const std::span<uint8_t> expected = std::span(storage).first(first.data_at);
  copy_bytes(first.bytes.first(first.data_at), expected.data());
  advance_headers(expected, first.tcp_at, first.data().size(), first.segments(segment_size));
  set_length(expected, next.bytes.size());
  const std::span<uint8_t> header = expected.subspan(first.tcp_at);
  tcp::kFlags.write(header, flags | (tcp::kFlags.read(next.tcp_header()) & tcp::kPush));
  tcp::kChecksum.write(header, tcp::kChecksum.read(next.tcp_header()));
  return std::ranges::equal(expected, next.bytes.first(next.data_at));
}

}  // namespace

std::optional<TcpPacket> TcpPacket::parse(ByteView bytes) {
  constexpr uint8_t kPlainFlags = tcp::kFin | tcp::kPush | tcp::kAck | tcp::kEcnEcho;
  if (!parse_ip(bytes)) {
    return std::nullopt;
  }
  const Transport transport = transport_of(bytes);
  const size_t tcp_at = is_ipv4(bytes) ? ipv4::header_size(bytes) : kIpv6HeaderSize;
  const size_t length = stated_length(bytes);
  if (transport.protocol != kTcp || transport.fragment || length != bytes.size() ||
      transport.header.size() != length - tcp_at || transport.header.size() < tcp::kHeaderSize) {
    return std::nullopt;
  }
  const size_t size = tcp::header_size(transport.header);
  if (size < tcp::kHeaderSize || size >= transport.header.size() ||
      (tcp::kFlags.read(transport.header) | kPlainFlags) != kPlainFlags) {
    return std::nullopt;
  }
  return TcpPacket{bytes, tcp_at, tcp_at + size};
}

void TcpPacket::write_segment(Bytes& out, size_t segment_size, size_t index) const {
  const size_t offset = index * segment_size;
  const ByteView rest = data().subspan(offset);
  out.clear();
  Writer(out).bytes(bytes.first(data_at)).bytes(rest.first(std::min(segment_size, rest.size())));
  advance_headers(out, tcp_at, offset, index);
  set_length(out, out.size());
  const std::span<uint8_t> segment = std::span(out).subspan(tcp_at);
  if (rest.size() > segment_size) {
    tcp::kFlags.write(segment, tcp::kFlags.read(segment) & ~uint32_t{tcp::kFin | tcp::kPush});
  }
  tcp::kChecksum.write(segment, 0);
  tcp::kChecksum.write(segment, transport_checksum(out, kTcp, segment));
}

bool coalesce(Bytes& packet, size_t& segment_size, ByteView next) {
  const auto first = TcpPacket::parse(packet);
  const auto second = first ? TcpPacket::parse(next) : std::nullopt;
  if (!second || packet.size() + second->data().size() > kMaxCoalescedSize) {
    return false;
  }
  // The kernel will make new checksums, which must not hide damage.
  const size_t size = segment_size > 0 ? segment_size : first->data().size();
  if (!continues(*first, size, *second) || !checksums_hold(*second) ||
      (segment_size == 0 && !checksums_hold(*first))) {
    return false;
  }
  segment_size = size;
  const size_t tcp_at = first->tcp_at;
  Writer(packet).bytes(second->data());
  set_length(packet, packet.size());
  const std::span<uint8_t> segment = std::span(packet).subspan(tcp_at);
  tcp::kFlags.write(segment, tcp::kFlags.read(second->tcp_header()));
  std::array<uint8_t, 8> length_and_protocol{};
  store(length_and_protocol, uint64_t{segment.size()} << 32 | kTcp);
  const Field addresses = is_ipv4(packet) ? ipv4::kAddresses : ipv6::kAddresses;
  tcp::kChecksum.write(segment,
                       ~uint32_t{checksum({addresses.in(ByteView(packet)), length_and_protocol})});
  return true;
}

}  // namespace shinar::net
