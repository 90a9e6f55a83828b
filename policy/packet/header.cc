#include "policy/packet/header.h"

#include "policy/path_choice.h"

namespace shinar::policy {
namespace {

constexpr uint8_t kValidationTlv = 252;  // RFC 8754 8.2: experimental, and changes on the way
constexpr uint8_t kValidationVersion = 1;
constexpr uint8_t kPaddingTlv = 4;

}  // namespace

Address segment_of(const ioam::Domain& domain, const RouterId& router, uint16_t function) {
  std::array<uint8_t, 16> bytes = domain.locator(router).mapped();
  store(std::span(bytes).last(2), function);
  return Address(bytes);
}

size_t Routed::overhead(size_t hops) {
  return kSegmentsAt + 16 * hops + (kTlvHeaderSize + kFieldSize * hops + 7) / 8 * 8;
}

std::optional<Routed> Routed::parse(std::span<uint8_t> bytes) {
  if (bytes.size() < kSegmentsAt || bytes[0] >> 4 != 6 || bytes[6] != ioam::kRoutingHeader ||
      bytes[42] != ioam::kSegmentRouting) {
    return std::nullopt;
  }
  const Routed packet{bytes};
  const size_t hops = packet.hops();
  const size_t size = packet.is_reply() ? kSegmentsAt + 16 * hops : overhead(hops);
  const bool sound = hops <= kMostHops && packet.left() < hops &&
                     kSegmentsAt + 8 * size_t{bytes[41]} == size && size <= bytes.size() &&
                     std::memcmp(&bytes[24], &bytes[kSegmentsAt + 16 * packet.left()], 16) == 0 &&
                     (packet.is_reply() ||
                      (packet.tlv()[0] == kValidationTlv && packet.tlv()[2] == kValidationVersion));
  return sound ? std::optional(packet) : std::nullopt;
}

Routed Routed::write(Bytes& out, const ioam::Inner& header, std::span<const Address> segments,
                     uint8_t protocol, ByteView payload) {
  const size_t hops = segments.size();
  const bool reply = protocol == ioam::kControlProtocol;
  const size_t size = reply ? kSegmentsAt + 16 * hops : overhead(hops);
  out.clear();
  ioam::write_ipv6_header(
      out,
      {header.source, segments.back(), kFirstHopLimit, header.traffic_class, header.flow_label},
      ioam::kRoutingHeader, size - ioam::kIpv6HeaderSize + payload.size());
  Writer writer(out);
  writer.u8(protocol).u8((size - kSegmentsAt) / 8).u8(ioam::kSegmentRouting);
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
  return {out};
}

void Routed::step() const {
  --bytes[43];
  --bytes[7];
  std::memcpy(&bytes[24], &bytes[kSegmentsAt + 16 * left()], 16);
}

}  // namespace shinar::policy
