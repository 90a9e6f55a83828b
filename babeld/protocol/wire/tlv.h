#pragma once

#include <optional>

#include "base/address.h"
#include "base/bytes.h"

// Numbers and framing that the decoder and the encoder share (RFC 8966 4).
namespace shinar::wire {

inline constexpr uint8_t kMagic = 42;
inline constexpr uint8_t kVersion = 2;
inline constexpr size_t kHeaderSize = 4;
inline constexpr size_t kLowerLayerHeaders = 48;

enum TlvType : uint8_t {
  kPad1 = 0,
  kPadN = 1,
  kAckRequest = 2,
  kAck = 3,
  kHello = 4,
  kIhu = 5,
  kRouterId = 6,
  kNextHop = 7,
  kUpdate = 8,
  kRouteRequest = 9,
  kSeqnoRequest = 10,
  kMac = 16,
  kPacketCounter = 17,
  kChallengeRequest = 18,
  kChallengeReply = 19,
};

enum SubTlvType : uint8_t { kTimestamp = 3, kSourcePrefix = 128 };
inline constexpr uint8_t kMandatoryBit = 0x80;

enum Encoding : uint8_t { kWildcard = 0, kIpv4 = 1, kIpv6 = 2, kLinkLocal = 3, kV4ViaV6 = 4 };
inline constexpr size_t kEncodings = 5;

inline constexpr uint16_t kUnicastHelloFlag = 0x8000;
inline constexpr uint8_t kDefaultPrefixFlag = 0x80;
inline constexpr uint8_t kRouterIdFlag = 0x40;

inline constexpr size_t kMaxIndexSize = 32;
inline constexpr size_t kMaxNonceSize = 192;

inline constexpr std::array<uint8_t, 8> kLinkLocalPrefix{0xfe, 0x80};

struct Tlv {
  uint8_t type;
  ByteView payload;
};

// The next TLV or sub-TLV. Returns nothing at the end, and when one overruns `reader`, which is
// then no longer ok().
inline std::optional<Tlv> next_tlv(Reader& reader) {
  if (reader.empty()) {
    return std::nullopt;
  }
  const uint8_t type = reader.u8();
  const ByteView payload = type == kPad1 ? ByteView() : reader.take(reader.u8());
  return reader.ok() ? std::optional(Tlv{type, payload}) : std::nullopt;
}

// A packet, cut where the body ends.
struct Frame {
  ByteView header_and_body;
  ByteView trailer;

  ByteView body() const { return header_and_body.subspan(kHeaderSize); }
};

inline std::optional<Frame> split_frame(ByteView packet) {
  Reader reader(packet);
  const bool ours = reader.u8() == kMagic && reader.u8() == kVersion;
  const size_t body_size = reader.take(reader.u16()).size();
  if (!ours || !reader.ok()) {
    return std::nullopt;
  }
  return Frame{packet.first(kHeaderSize + body_size), reader.rest()};
}

}  // namespace shinar::wire
