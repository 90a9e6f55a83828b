#include "babeld/protocol/uplink/echo_packet.h"

namespace shinar {
namespace {

constexpr uint8_t kIcmp = 1;
constexpr uint8_t kIcmpv6 = 58;
constexpr uint8_t kEchoRequest = 8;
constexpr uint8_t kEchoRequestV6 = 128;
constexpr uint8_t kEchoHopLimit = 64;
constexpr size_t kEchoSize = 16;
constexpr size_t kPlainIpv4Header = 20;
constexpr uint16_t kVersion4NoOptions = 0x4500;
constexpr uint32_t kVersion6NoFlow = 0x6000'0000;

// RFC 1071, for an even number of bytes.
uint16_t internet_checksum(ByteView bytes, uint32_t sum) {
  for (Reader words(bytes); !words.empty();) {
    sum += words.u16();
  }
  sum = (sum & 0xffff) + (sum >> 16);
  return static_cast<uint16_t>(~(sum + (sum >> 16)));
}

}  // namespace

Bytes encode_echo_request(const Echo& echo) {
  const bool v4 = echo.target.is_v4();
  Bytes packet;
  Writer out(packet);
  if (v4) {
    out.u16(kVersion4NoOptions).u16(kPlainIpv4Header + kEchoSize).u32(0);
    out.u8(kEchoHopLimit).u8(kIcmp).u16(0);
  } else {
    out.u32(kVersion6NoFlow).u16(kEchoSize).u8(kIcmpv6).u8(kEchoHopLimit);
  }
  const size_t addresses = packet.size();
  out.bytes(echo.source.bytes()).bytes(echo.target.bytes());
  const size_t message = packet.size();
  out.u8(v4 ? kEchoRequest : kEchoRequestV6).u8(0);
  const size_t checksum = packet.size();
  out.u16(0).u16(echo.identifier).u16(echo.sequence).u64(echo.token);
  // ICMPv6 also sums the addresses, the length and the protocol (RFC 8200 8.1).
  const ByteView summed = ByteView(packet).subspan(v4 ? message : addresses);
  store(std::span(packet).subspan(checksum, 2),
        internet_checksum(summed, v4 ? 0 : kEchoSize + kIcmpv6));
  return packet;
}

std::optional<EchoCheck::Token> decode_echo_reply(Family family, ByteView packet) {
  Reader in(packet);
  if (family == Family::ipv4) {
    const size_t header_words = Reader(packet).u8() % 16;
    in.take(4 * header_words);
  }
  const uint8_t type = in.u8();
  in.take(7);  // the code, checksum, identifier and sequence number: the token proves more
  const EchoCheck::Token token = in.u64();
  return in.ok() && type == echo_reply_type(family) ? std::optional(token) : std::nullopt;
}

}  // namespace shinar
