#pragma once

#include "base/address.h"

// The headers of IPv4 (RFC 791) and IPv6 (RFC 8200).
namespace shinar::net {

inline constexpr size_t kIpv4HeaderSize = 20;
inline constexpr size_t kIpv6HeaderSize = 40;
inline constexpr size_t kIpv6MinimumMtu = 1280;

enum Protocol : uint8_t {
  kHopByHop = 0,
  kIcmpv4 = 1,
  kIpv4Inside = 4,
  kTcp = 6,
  kUdp = 17,
  kDccp = 33,
  kIpv6Inside = 41,
  kRoutingHeader = 43,
  kFragmentHeader = 44,
  kAuthenticationHeader = 51,
  kIcmpv6 = 58,
  kNoNextHeader = 59,
  kDestinationOptions = 60,
  kSctp = 132,
  kUdpLite = 136,
  // RFC 3692's two numbers for experiments.
  kControlProtocol = 253,
  kHeartbeatProtocol = 254,
};

// The IPv6 headers that may stand before that of the transport protocol.
inline constexpr std::array kExtensionHeaders{kHopByHop, kRoutingHeader, kFragmentHeader,
                                              kDestinationOptions};

inline constexpr uint8_t kExperimentalOption = 0x1e;  // RFC 4727: immutable, skipped if unknown
inline constexpr uint8_t kSegmentRouting = 4;         // a type of routing header
inline constexpr uint8_t kEcnBits = 0x03;             // of a traffic class; both say "congestion"
inline constexpr int kDscpShift = 2;                  // the DSCP is the rest of it

// Where a field lies in its header.
struct Field {
  size_t offset;
  size_t size;

  template <class Byte>
  std::span<Byte> in(std::span<Byte> header) const {
    return header.subspan(offset, size);
  }
  // For a field of up to four bytes.
  uint32_t read(ByteView header) const {
    uint32_t value = 0;
    for (const uint8_t byte : in(header)) {
      value = value << 8 | byte;
    }
    return value;
  }
  void write(std::span<uint8_t> header, uint64_t value) const { store(in(header), value); }
};

namespace ipv4 {

inline constexpr Field kTrafficClass{1, 1};
inline constexpr Field kTotalLength{2, 2};
inline constexpr Field kIdentification{4, 2};
inline constexpr Field kFragmentation{6, 2};
inline constexpr Field kTimeToLive{8, 1};
inline constexpr Field kProtocol{9, 1};
inline constexpr Field kChecksum{10, 2};
inline constexpr Field kSource{12, 4};
inline constexpr Field kDestination{16, 4};
inline constexpr Field kAddresses{12, 8};

// Parts of kFragmentation.
inline constexpr uint16_t kDontFragment = 0x4000;
inline constexpr uint16_t kMoreFragments = 0x2000;
inline constexpr uint16_t kOffsetBits = 0x1fff;

inline size_t header_size(ByteView packet) {
  return (packet.front() & 0xfU) * size_t{4};
}
void renew_checksum(std::span<uint8_t> packet);

}  // namespace ipv4

namespace ipv6 {

inline constexpr Field kVersionClassAndLabel{0, 4};
inline constexpr Field kPayloadLength{4, 2};
inline constexpr Field kNextHeader{6, 1};
inline constexpr Field kHopLimit{7, 1};
inline constexpr Field kSource{8, 16};
inline constexpr Field kDestination{24, 16};
inline constexpr Field kAddresses{8, 32};

inline uint8_t traffic_class(ByteView packet) {
  return static_cast<uint8_t>(kVersionClassAndLabel.read(packet) >> 20);
}

inline bool congested(ByteView packet) {
  return (traffic_class(packet) & kEcnBits) == kEcnBits;
}

}  // namespace ipv6

// What the fixed headers of both families have in common.
struct IpHeader {
  Address source;
  Address destination;
  uint8_t hop_limit = 0;
  uint8_t traffic_class = 0;
  uint32_t flow_label = 0;  // the same for all packets of a flow
};

std::optional<IpHeader> parse_ip(ByteView bytes);
void write_ipv6_header(Bytes& out, const IpHeader& header, uint8_t protocol, size_t payload_size);

// The rest take a packet that parse_ip() has taken.
inline bool is_ipv4(ByteView packet) {
  return packet.front() >> 4 == 4;
}

// Of the whole packet, as its header states it.
size_t stated_length(ByteView packet);
// It keeps IPv4's checksum right.
void set_length(std::span<uint8_t> packet, size_t length);

// What follows the IP header and any extension headers.
struct Transport {
  // Nothing if the chain of headers is cut short, or goes on in another fragment.
  std::optional<uint8_t> protocol;
  ByteView header;  // and all after it; empty in a later fragment
  bool fragment = false;
  // Some fragment of it, or the packet itself, does not show the protocol.
  bool hidden = false;
  uint32_t fragment_id = 0;  // what the fragments of one datagram share
};
Transport transport_of(ByteView packet);

// One's complement of the sum of 16-bit words (RFC 1071). All parts but the last have even sizes.
uint16_t checksum(std::initializer_list<ByteView> parts);
// The same for a transport header and its data, with the pseudo-header of the packet around it.
uint16_t transport_checksum(ByteView packet, uint8_t protocol, ByteView segment);

// Sets Congestion Experienced. Returns false, and changes nothing, unless the packet is
// ECN-capable (RFC 6040 4.2).
[[nodiscard]] bool mark_congestion(std::span<uint8_t> packet);

}  // namespace shinar::net
