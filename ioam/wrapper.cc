#include "ioam/wrapper.h"

namespace shinar::ioam {
namespace {

constexpr uint8_t kOuterHopLimit = 64;
constexpr uint8_t kPadN = 1;
constexpr size_t kOptionHeaderSize = 4;

size_t protection_size(const TracePlan& plan) {
  return plan.method == Method::gmac ? ProtectionHeader::kSize : 0;
}

// Other routers may have no snapshot, and then more of them fit.
size_t smallest_entry(const TracePlan& plan) {
  return plan.entry_size({});
}

size_t slot_count(const TracePlan& plan, const NodeSettings& node) {
  return plan.area(node) / smallest_entry(plan);
}

size_t signatures_size(const TracePlan& plan, size_t entries, bool fixed_keys) {
  if (plan.method == Method::none) {
    return 0;
  }
  const size_t slot = slot_size(plan.method, plan.mac);
  const size_t options = slot == 0 ? 0 : (entries - 1) / (Slots::kMostPerOption / slot) + 1;
  return kOptionHeaderSize + Integrity{plan.version(fixed_keys)}.size() +
         options * (kOptionHeaderSize + Slots::kHeaderSize) + entries * slot;
}

}  // namespace

size_t TracePlan::entry_size(const NodeSettings& node) const {
  return node_size(fields) + ((fields & kSnapshotField) != 0 ? 4 + node.snapshot.size() : 0);
}

size_t TracePlan::entries(const NodeSettings& node) const {
  const size_t slot = slot_size(method, mac);
  const size_t most =
      slot == 0 ? Trace::kMostEntries : std::min(Slots::kMostBytes / slot, Integrity::kMostHops);
  return std::min(
      hops, std::min(kLargestTraceArea - protection_size(*this), most * smallest_entry(*this)) /
                entry_size(node));
}

size_t TracePlan::overhead(const NodeSettings& node, bool fixed_keys) const {
  const size_t options = kOptionHeaderSize + kTraceHeaderSize + protection_size(*this) +
                         area(node) + signatures_size(*this, slot_count(*this, node), fixed_keys);
  return Wrapper::kBareOverhead + (4 + options + 7) / 8 * 8;
}

void Wrapper::begin(const Inner& inner, const RouterId& egress, uint8_t next) {
  buffer_.clear();
  // Linux does not carry a congestion mark inwards, so the outer packet is not ECN-capable
  // (RFC 6040 4.1).
  write_ipv6_header(buffer_,
                    {directory_.locator, directory_.domain.locator(egress), kOuterHopLimit,
                     static_cast<uint8_t>(inner.traffic_class & 0xfc), inner.flow_label},
                    next, 0);
}

void Wrapper::finish(ByteView packet, uint8_t protocol, const RouterId& egress) {
  constexpr uint8_t kSegmentRouting = 4;
  Writer out(buffer_);
  out.u8(protocol).u8(2).u8(kSegmentRouting).zeros(5);
  out.bytes(directory_.domain.locator(egress).mapped()).bytes(packet);
  store(std::span(buffer_).subspan(4, 2), buffer_.size() - kIpv6HeaderSize);
}

void Wrapper::write_trace(const TracePlan& plan, const Stamp& stamp) {
  const size_t area = plan.area(node_);
  const bool gmac = plan.method == Method::gmac;
  Writer out(buffer_);
  out.u8(kMutableIoamOption).u8(2 + kTraceHeaderSize + protection_size(plan) + area);
  out.u8(0).u8(gmac ? kProtectedTrace : kPreallocatedTrace).u16(directory_.domain.namespace_id);
  out.u16(node_size(plan.fields) / 4 << 11 | (area - entry_.size()) / 4).u32(plan.fields << 8);
  if (gmac) {
    out.u32(ProtectionHeader::kAesGmac).bytes(stamp.nonce).zeros(sizeof(Tag));
  }
  out.zeros(area - entry_.size()).bytes(entry_);
}

void Wrapper::write_signatures(const TracePlan& plan, const Integrity& integrity) {
  const Domain& domain = directory_.domain;
  Writer out(buffer_);
  out.u8(kMutableIoamOption).u8(2 + integrity.size()).u8(0).u8(domain.integrity_type);
  write_integrity(buffer_, domain.namespace_id, integrity);
  const size_t slot = integrity.slot_size();
  for (size_t left = slot_count(plan, node_) * slot; left > 0;) {
    const size_t size = std::min(left, Slots::kMostPerOption / slot * slot);
    out.u8(kMutableIoamOption).u8(2 + Slots::kHeaderSize + size).u8(0).u8(domain.integrity_type);
    out.u16(domain.namespace_id).u16(Slots::kMarker).zeros(size);
    left -= size;
  }
}

std::span<uint8_t> Wrapper::traced(ByteView packet, const Inner& inner, const RouterId& egress,
                                   const TracePlan& plan, const Stamp& stamp,
                                   const Passage& passage, Duration since_1970) {
  write_own_entry(entry_, directory_, node_, plan.fields, {passage, kOuterHopLimit, since_1970});
  begin(inner, egress, kHopByHop);
  Writer out(buffer_);
  out.u8(kRoutingHeader).u8(0).u8(kPadN).u8(0);  // RFC 9486 3: aligned to four
  write_trace(plan, stamp);
  if (plan.method != Method::none) {
    write_signatures(plan, stamp.integrity);
  }
  if (buffer_.size() % 8 != 0) {
    out.u8(kPadN).u8(2).zeros(2);
  }
  buffer_[kIpv6HeaderSize + 1] = static_cast<uint8_t>((buffer_.size() - kIpv6HeaderSize) / 8 - 1);
  finish(packet, inner.destination.is_v4() ? kIpv4Inside : kIpv6Inside, egress);
  return buffer_;
}

ByteView Wrapper::probe(ByteView packet, const RouterId& egress) {
  begin({}, egress, kHopByHop);
  Writer(buffer_).u8(kRoutingHeader).u8(0).u8(kPadN).u8(4).zeros(4);
  finish(packet, kIpv6Inside, egress);
  return buffer_;
}

ByteView Wrapper::hollow(uint8_t protocol, const RouterId& egress) {
  begin({}, egress, kRoutingHeader);
  finish({}, protocol, egress);
  return buffer_;
}

}  // namespace shinar::ioam
