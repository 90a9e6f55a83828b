#include "policy/packet/header.h"

#include "policy/limits.h"

namespace shinar::policy {
namespace {

constexpr uint8_t kOneByteOfPadding = 0;
constexpr uint8_t kPaddingTlv = 4;

}  // namespace

Address segment_of(const trust::Domain& domain, const RouterId& router, uint16_t function) {
  std::array<uint8_t, 16> bytes = domain.locator(router).mapped();
  store(std::span(bytes).last(2), function);
  return Address(bytes);
}

size_t Routed::overhead(size_t hops) {
  return kSegmentsAt + 16 * hops + (kTlvHeaderSize + kFieldSize * hops + 7) / 8 * 8;
}

std::optional<Routed> Routed::parse(std::span<uint8_t> bytes) {
  if (bytes.size() < kSegmentsAt || bytes[0] >> 4 != 6 || bytes[6] != net::kRoutingHeader ||
      bytes[42] != net::kSegmentRouting) {
    return std::nullopt;
  }
  Routed packet{bytes};
  const size_t hops = packet.hops();
  const size_t tlvs_at = kSegmentsAt + 16 * hops;
  const size_t end = kSegmentsAt + 8 * size_t{bytes[41]};
  if (hops > kMaxHops || packet.left() >= hops || end < tlvs_at || end > bytes.size() ||
      std::memcmp(&bytes[24], &bytes[kSegmentsAt + 16 * packet.left()], 16) != 0) {
    return std::nullopt;
  }
  // RFC 8754 2.1: each TLV lies within the header, and those of other types are passed over.
  Reader tlvs(bytes.first(end).subspan(tlvs_at));
  while (!tlvs.empty()) {
    const size_t start = end - tlvs.rest().size();
    const uint8_t type = tlvs.u8();
    const ByteView value = type == kOneByteOfPadding ? ByteView() : tlvs.take(tlvs.u8());
    if (type == kValidationTlv && packet.tlv_at == 0 &&
        value.size() == kTlvHeaderSize - 2 + kFieldSize * hops && value[0] == kValidationVersion) {
      packet.tlv_at = start;
    }
  }
  return tlvs.ok() && (packet.is_reply() || packet.tlv_at != 0) ? std::optional(packet)
                                                                : std::nullopt;
}

Routed Routed::write(Bytes& out, const net::IpHeader& header, std::span<const Address> segments,
                     uint8_t protocol, ByteView payload) {
  const size_t hops = segments.size();
  const bool reply = protocol == net::kControlProtocol;
  const size_t size = reply ? kSegmentsAt + 16 * hops : overhead(hops);
  out.clear();
  net::write_ipv6_header(
      out,
      {header.source, segments.back(), kFirstHopLimit, header.traffic_class, header.flow_label},
      net::kRoutingHeader, size - net::kIpv6HeaderSize + payload.size());
  Writer writer(out);
  writer.u8(protocol).u8((size - kSegmentsAt) / 8).u8(net::kSegmentRouting);
  writer.u8(hops - 1).u8(hops - 1).zeros(3);
  for (const Address& segment : segments) {
    writer.bytes(segment.mapped());
  }
  if (!reply) {
    const size_t length = kTlvHeaderSize - 2 + kFieldSize * hops;
    writer.u8(kValidationTlv).u8(length).u8(kValidationVersion).zeros(length - 1);
  }
  if (const size_t padding = size - out.size()) {
    writer.u8(kPaddingTlv).u8(padding - 2).zeros(padding - 2);
  }
  writer.bytes(payload);
  return {out, kSegmentsAt + 16 * hops};
}

void Routed::step() const {
  // The later hops check the hop limit, and must not see what a stretch has taken from it.
  if (after_stretch() && !is_reply()) {
    bytes[7] = static_cast<uint8_t>(kFirstHopLimit - (hops() - 1 - left()));
  }
  --bytes[43];
  --bytes[7];
  std::memcpy(&bytes[24], &bytes[kSegmentsAt + 16 * left()], 16);
}

}  // namespace shinar::policy
