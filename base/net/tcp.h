#pragma once

#include "base/net/ip.h"

// Segmentation and coalescing of TCP (RFC 9293), as a network card's offloads do them.
namespace shinar::net {

namespace tcp {

inline constexpr size_t kHeaderSize = 20;
inline constexpr Field kPorts{0, 4};
inline constexpr Field kSequence{4, 4};
inline constexpr Field kDataOffset{12, 1};
inline constexpr Field kFlags{13, 1};
inline constexpr Field kChecksum{16, 2};

inline constexpr uint8_t kFin = 0x01;
inline constexpr uint8_t kPush = 0x08;
inline constexpr uint8_t kAck = 0x10;
inline constexpr uint8_t kEcnEcho = 0x40;

// With its options.
inline size_t header_size(ByteView header) {
  return 4 * size_t{kDataOffset.read(header) >> 4};
}

}  // namespace tcp

// A view of a whole TCP packet that carries data, and has no extension header and no flag that
// segments would have to treat specially.
struct TcpPacket {
  static std::optional<TcpPacket> parse(ByteView bytes);

  ByteView ip_header() const { return bytes.first(tcp_at); }
  ByteView tcp_header() const { return bytes.first(data_at).subspan(tcp_at); }
  ByteView data() const { return bytes.subspan(data_at); }
  size_t segments(size_t segment_size) const { return (data().size() - 1) / segment_size + 1; }
  // One of them, with its checksums. Those of this packet are not read.
  void write_segment(Bytes& out, size_t segment_size, size_t index) const;

  ByteView bytes;
  size_t tcp_at = 0;
  size_t data_at = 0;
};

// Appends the data of `next` to `packet` if segmenting the result would give both back, and returns
// whether it has. `segment_size` starts as 0. From then on the TCP checksum is that of the
// pseudo-header alone, which is how Linux takes a packet that it is to segment.
[[nodiscard]] bool coalesce(Bytes& packet, size_t& segment_size, ByteView next);

}  // namespace shinar::net
