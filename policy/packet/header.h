#pragma once

#include "base/net/ip.h"
#include "trust/domain.h"

// A steered packet, and the replies that retrace its path. The formats are in
// docs/reference/policy-formats.md.
namespace shinar::policy {

// The last 16 bits of a segment. A link's number lies above these two.
inline constexpr uint16_t kDeliver = 0x8000;
inline constexpr uint16_t kReturn = 0x8001;
inline constexpr uint16_t kFirstLink = 0x8002;
// In the place of a link's number, it says to go on by the stretch to the next segment's router. We
// number our own links below it.
inline constexpr uint16_t kByStretch = 0xbfff;
// A packet that is to arrive over a stretch has these two bits flipped, from 10 to 01. So the hop's
// MAC covers that the ingress has allowed it, and other members know not to carry it.
inline constexpr uint16_t kStretchBits = 0xc000;
// Asks whether a stretch leads to that router. It relies on none of the router's attributes.
inline constexpr uint16_t kSurvey = kReturn ^ kStretchBits;

inline constexpr uint8_t kFirstHopLimit = 64;
inline constexpr uint8_t kProbe = 59;  // as the next header: there is none
inline constexpr uint8_t kValidationTlv =
    252;  // RFC 8754 8.2: experimental, and changes on the way
inline constexpr uint8_t kValidationVersion = 1;
inline constexpr size_t kProofSize = 4;

Address segment_of(const trust::Domain& domain, const RouterId& router, uint16_t function);

// A view of an IPv6 header and a Segment Routing Header (RFC 8754). Segments count down to 0.
class Routed {
 public:
  static constexpr size_t kSegmentsAt = 48;
  // A key id, the encrypted index and the hop validation field.
  static constexpr size_t kFieldSize = 4 + 2 + kProofSize;

  // Replies need no TLV.
  static std::optional<Routed> parse(std::span<uint8_t> bytes);
  // The TLV is left blank. `header.destination` is not used.
  static Routed write(Bytes& out, const net::IpHeader& header, std::span<const Address> segments,
                      uint8_t protocol, ByteView payload);
  static size_t overhead(size_t hops);

  bool is_reply() const { return protocol() == net::kControlProtocol; }
  uint8_t protocol() const { return bytes[40]; }
  uint8_t hop_limit() const { return bytes[7]; }
  size_t left() const { return bytes[43]; }
  size_t hops() const { return bytes[44] + size_t{1}; }
  // One past the first segment is the sender.
  RouterId router(size_t segment) const {
    RouterId id;
    std::memcpy(id.bytes.data(), &bytes[(segment < hops() ? kSegmentsAt + 16 * segment : 8) + 6],
                8);
    return id;
  }
  RouterId sender() const { return router(hops()); }
  uint16_t function(size_t segment) const {
    return Reader(bytes.subspan(kSegmentsAt + 16 * segment + 14)).u16();
  }
  bool after_stretch() const { return function(left()) < kDeliver; }
  ByteView segments() const { return bytes.subspan(kSegmentsAt, 16 * hops()); }
  // Whether the ingress has a protect rule for it.
  bool authenticated() const { return (flags() & 1) != 0; }
  uint8_t& flags() const { return tlv()[3]; }
  std::span<uint8_t> timestamp() const { return tlv().subspan(4, 8); }
  std::span<uint8_t> destination_field() const { return tlv().subspan(12, 16); }
  std::span<uint8_t> field(size_t segment) const {
    return tlv().subspan(kTlvHeaderSize + kFieldSize * segment, kFieldSize);
  }
  std::span<uint8_t> payload() const { return bytes.subspan(kSegmentsAt + 8 * size_t{bytes[41]}); }
  // RFC 8754 4.3.1.1.
  void step() const;

  std::span<uint8_t> bytes;
  size_t tlv_at = 0;  // of ours

 private:
  static constexpr size_t kTlvHeaderSize = 28;

  std::span<uint8_t> tlv() const { return bytes.subspan(tlv_at); }
};

}  // namespace shinar::policy
