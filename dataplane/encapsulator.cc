#include "dataplane/encapsulator.h"

#include "ioam/wire/edge_options.h"

namespace shinar::dataplane {
namespace {

constexpr uint8_t kOuterHopLimit = 64;
constexpr uint8_t kPadN = 1;
// RFC 9326 3.2: not the checksum complement.
constexpr uint32_t kExportedFields = ~ioam::trace_bit(7);

Writer begin_option(Bytes& out, uint8_t kind, uint8_t type, size_t size) {
  return Writer(out).u8(kind).u8(2 + size).u8(0).u8(type);
}

void write_blank_protection(Writer& out, const TracePlan& plan, const Gmac::Nonce& nonce) {
  if (plan.method == trust::Method::gmac) {
    out.u32(ioam::ProtectionHeader::kAesGmac).bytes(nonce).zeros(sizeof(Tag));
  }
}

}  // namespace

// The chain of headers, each of which names the next.
class Encapsulator::Headers {
 public:
  Headers(Bytes& out, const trust::LocatorTable& locators, const RouterId& egress,
          uint8_t traffic_class = 0, uint32_t flow_label = 0)
      : out_(out), destination_(locators.domain.locator(egress)) {
    out.clear();
    net::write_ipv6_header(
        out, {locators.locator, destination_, kOuterHopLimit, traffic_class, flow_label}, 0, 0);
  }

  Writer add(uint8_t protocol, size_t length_field) {
    out_[std::exchange(last_, out_.size())] = protocol;
    return Writer(out_).u8(0).u8(length_field);
  }
  void pad_options() {
    if (out_.size() % 8 != 0) {
      Writer(out_).u8(kPadN).u8(2).zeros(2);
    }
  }
  void add_segment() {
    add(net::kRoutingHeader, 2).u8(net::kSegmentRouting).zeros(5).bytes(destination_.mapped());
  }
  void finish(uint8_t protocol, ByteView packet) {
    out_[last_] = protocol;
    Writer(out_).bytes(packet);
    store(std::span(out_).subspan(4, 2), out_.size() - net::kIpv6HeaderSize);
  }

 private:
  Bytes& out_;
  Address destination_;
  size_t last_ = 6;
};

void Encapsulator::write_trace(Bytes& out, const TracePlan& plan, const Stamp& stamp,
                               const ioam::Visit& visit) {
  write_own_entry(entry_, locators_, node_, plan.fields, visit);
  const size_t area = plan.area(node_);
  Writer writer = begin_option(
      out, ioam::kMutableIoamOption,
      plan.method == trust::Method::gmac ? ioam::kProtectedTrace : ioam::kPreallocatedTrace,
      ioam::kTraceHeaderSize + plan.protection_size() + area);
  writer.u16(locators_.domain.namespace_id);
  writer.u16(ioam::node_size(plan.fields) / 4 << 11 | (area - entry_.size()) / 4)
      .u32(plan.fields << 8);
  write_blank_protection(writer, plan, stamp.nonce);
  writer.zeros(area - entry_.size()).bytes(entry_);
}

void Encapsulator::write_signatures(Bytes& out, const TracePlan& plan,
                                    const ioam::Integrity& integrity) const {
  const trust::Domain& domain = locators_.domain;
  begin_option(out, ioam::kMutableIoamOption, domain.integrity_type, integrity.size());
  write_integrity(out, domain.namespace_id, integrity);
  const size_t slot = integrity.slot_size();
  for (size_t left = plan.slots(node_) * slot; left > 0;) {
    const size_t size = std::min(left, ioam::Slots::kMaxPerOption / slot * slot);
    begin_option(out, ioam::kMutableIoamOption, domain.integrity_type,
                 ioam::Slots::kHeaderSize + size)
        .u16(domain.namespace_id)
        .u16(ioam::Slots::kMarker)
        .zeros(size);
    left -= size;
  }
}

// SPAO starts at 4n + 2, and IOAM at 4n.
void Encapsulator::write_destination_options(Bytes& out, const TracePlan& plan, const Stamp& stamp,
                                             Duration since_1970) const {
  const size_t spao = plan.auth == ioam::AuthProtocol::spao ? ioam::Spao::size(plan.algorithm) : 0;
  Writer(out).u8(spao > 0 ? ioam::kSpaoOption : kPadN).u8(spao).zeros(spao);
  if (plan.has(kWithEdgeToEdge)) {
    Writer writer = begin_option(
        out, ioam::kImmutableIoamOption,
        plan.method == trust::Method::gmac ? ioam::kProtectedEdgeToEdge : ioam::kEdgeToEdge,
        ioam::EdgeToEdge::kHeaderSize + plan.protection_size() + ioam::EdgeToEdge::kOurFieldsSize);
    writer.u16(locators_.domain.namespace_id).u16(ioam::EdgeToEdge::kOurType);
    write_blank_protection(writer, plan, stamp.edge_nonce);
    writer.u64(stamp.sequence).u32(static_cast<uint32_t>(since_1970 / 1s));
    writer.u32(static_cast<uint32_t>((since_1970 % 1s).count()));
  }
}

void Encapsulator::encapsulate(Bytes& out, const InnerPacket& inner, const TracePlan& plan,
                               const Stamp& stamp, Duration since_1970) {
  // Linux does not carry a congestion mark inwards, and only a protected packet is sure to pass
  // the daemon, which does. The others are not ECN-capable (RFC 6040 4.1).
  Headers headers(
      out, locators_, inner.egress,
      inner.header.traffic_class & (plan.auth == ioam::AuthProtocol::none ? 0xfc : 0xff),
      inner.header.flow_label);
  if (const size_t size = plan.hop_by_hop_size(node_, stamp.integrity.version == 1)) {
    headers.add(net::kHopByHop, size / 8 - 1).u8(kPadN).u8(0);  // RFC 9486 3: aligned to four
    if (plan.has(kWithTrace)) {
      write_trace(out, plan, stamp, {inner.interfaces, kOuterHopLimit, since_1970});
    }
    if (plan.method != trust::Method::none) {
      write_signatures(out, plan, stamp.integrity);
    }
    if (plan.has(kWithDirectExport)) {
      begin_option(out, ioam::kImmutableIoamOption, ioam::kDirectExport,
                   ioam::DirectExport::kOurSize)
          .u16(locators_.domain.namespace_id)
          .u8(0)
          .u8(ioam::DirectExport::kWithFlowId | ioam::DirectExport::kWithSequence)
          .u32((plan.fields & kExportedFields) << 8)
          .u32(stamp.flow_id)
          .u32(stamp.export_sequence);
    }
    headers.pad_options();
  }
  if (const size_t size = plan.destination_options_size()) {
    headers.add(net::kDestinationOptions, size / 8 - 1);
    write_destination_options(out, plan, stamp, since_1970);
    headers.pad_options();
  }
  if (plan.auth != ioam::AuthProtocol::ah) {
    headers.add_segment();
  } else if (!plan.ah_by_kernel) {
    headers.add(net::kAuthenticationHeader, ioam::Ah::kSize / 4 - 2).zeros(ioam::Ah::kSize - 2);
  }
  headers.finish(net::is_ipv4(inner.bytes) ? net::kIpv4Inside : net::kIpv6Inside, inner.bytes);
}

Bytes Encapsulator::probe(ByteView packet, const RouterId& egress) const {
  Bytes out;
  Headers headers(out, locators_, egress);
  headers.add(net::kHopByHop, 0).u8(kPadN).u8(4).zeros(4);
  headers.add_segment();
  headers.finish(net::kIpv6Inside, packet);
  return out;
}

Bytes Encapsulator::hollow(uint8_t protocol, const RouterId& egress) const {
  Bytes out;
  Headers headers(out, locators_, egress);
  headers.add_segment();
  headers.finish(protocol, {});
  return out;
}

}  // namespace shinar::dataplane
