#include "ioam/wrapper.h"

namespace shinar::ioam {
namespace {

constexpr uint8_t kOuterHopLimit = 64;
constexpr uint8_t kPadN = 1;
constexpr size_t kOptionHeaderSize = 4;
constexpr uint64_t kLow56Bits = UINT64_MAX >> 8;

size_t hop_by_hop_size(const TracePlan& plan, const NodeSettings& node) {
  const size_t integrity = plan.method == Method::none ? 0 : kOptionHeaderSize + Integrity::kSize;
  return (4 + kOptionHeaderSize + kTraceHeaderSize + plan.area(node) + integrity + 7) / 8 * 8;
}

}  // namespace

size_t TracePlan::area(const NodeSettings& node) const {
  const size_t snapshot = (fields & kSnapshotField) != 0 ? 4 + node.snapshot.size() : 0;
  const size_t entry = node_size(fields) + snapshot;
  return entry * std::min(hops, kLargestTraceArea / entry);
}

size_t TracePlan::overhead(const NodeSettings& node) const {
  return Wrapper::kBareOverhead + hop_by_hop_size(*this, node);
}

void Wrapper::begin(const Inner& inner, const RouterId& egress, uint8_t next, size_t payload_size) {
  buffer_.clear();
  // Linux does not carry a congestion mark inwards, so the outer packet is not ECN-capable
  // (RFC 6040 4.1).
  write_ipv6_header(buffer_,
                    {directory_.locator, directory_.domain.locator(egress), kOuterHopLimit,
                     static_cast<uint8_t>(inner.traffic_class & 0xfc), inner.flow_label},
                    next, payload_size);
}

void Wrapper::finish(ByteView packet, uint8_t protocol, const RouterId& egress) {
  constexpr uint8_t kSegmentRouting = 4;
  Writer out(buffer_);
  out.u8(protocol).u8(2).u8(kSegmentRouting).zeros(5);
  out.bytes(directory_.domain.locator(egress).mapped()).bytes(packet);
}

// The same fields that Linux writes in transit.
void Wrapper::write_first_entry(uint32_t fields, const Passage& passage, Duration since_1970) {
  const NodeData node{.hop_limit = kOuterHopLimit,
                      .node_id = directory_.node_id(directory_.self),
                      .ingress_interface = passage.in,
                      .egress_interface = passage.out,
                      .seconds = since_1970 / 1s,
                      .fraction = (since_1970 % 1s).count(),
                      .namespace_data = node_.namespace_data,
                      .hop_limit_wide = kOuterHopLimit,
                      .node_id_wide = as_integer(directory_.self) & kLow56Bits,
                      .ingress_interface_wide = passage.in,
                      .egress_interface_wide = passage.out,
                      .namespace_data_wide = as_integer(directory_.self),
                      .schema = node_.schema,
                      .snapshot = node_.snapshot};
  entry_.clear();
  write_node(entry_, node, fields);
}

void Wrapper::sign(Integrity stamp) {
  const Packet packet = *parse_packet(buffer_);
  const Option& option = packet.options()[1];
  const Tag seed = seed_of(packet, packet.options()[0], option, hash_);
  stamp.signers = 1;
  stamp.tag = next_tag(*directory_.key(directory_.self), seed, 0, entry_);
  update_integrity(std::span(buffer_).subspan(packet.offset_of(option.data), Integrity::kSize),
                   stamp);
}

ByteView Wrapper::traced(ByteView packet, const Inner& inner, const RouterId& egress,
                         const TracePlan& plan, Integrity stamp, const Passage& passage,
                         Duration since_1970) {
  const Domain& domain = directory_.domain;
  const size_t options = hop_by_hop_size(plan, node_);
  const size_t area = plan.area(node_);
  write_first_entry(plan.fields, passage, since_1970);
  begin(inner, egress, kHopByHop, plan.overhead(node_) - kIpv6HeaderSize + packet.size());
  Writer out(buffer_);
  out.u8(kRoutingHeader).u8(options / 8 - 1).u8(kPadN).u8(0);  // RFC 9486 3: aligned to four
  out.u8(kMutableIoamOption).u8(2 + kTraceHeaderSize + area).u8(0).u8(kPreallocatedTrace);
  out.u16(domain.namespace_id).u16(node_size(plan.fields) / 4 << 11 | (area - entry_.size()) / 4);
  out.u32(plan.fields << 8).zeros(area - entry_.size()).bytes(entry_);
  if (plan.method != Method::none) {
    out.u8(kMutableIoamOption).u8(2 + Integrity::kSize).u8(0).u8(domain.integrity_type);
    write_integrity(buffer_, domain.namespace_id, stamp);
  }
  if (buffer_.size() % 8 != 0) {
    out.u8(kPadN).u8(2).zeros(2);
  }
  finish(packet, inner.destination.is_v4() ? kIpv4Inside : kIpv6Inside, egress);
  if (plan.method != Method::none) {
    sign(stamp);
  }
  return buffer_;
}

ByteView Wrapper::probe(ByteView packet, const RouterId& egress) {
  begin({}, egress, kHopByHop, kProbeOverhead - kIpv6HeaderSize + packet.size());
  Writer(buffer_).u8(kRoutingHeader).u8(0).u8(kPadN).u8(4).zeros(4);
  finish(packet, kIpv6Inside, egress);
  return buffer_;
}

ByteView Wrapper::hollow(uint8_t protocol, const RouterId& egress) {
  begin({}, egress, kRoutingHeader, kBareOverhead - kIpv6HeaderSize);
  finish({}, protocol, egress);
  return buffer_;
}

}  // namespace shinar::ioam
