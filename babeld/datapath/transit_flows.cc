#include "babeld/datapath/transit_flows.h"

#include "ioam/wire/signed_trace.h"
#include "policy/packet/header.h"

namespace shinar {

RelayedPacket as_it_came(const dataplane::Transmission& relayed) {
  // The view only reads.
  const policy::Routed packet = *policy::Routed::parse(const_cast<Bytes&>(relayed.bytes));
  const size_t ours = packet.left() + 1;
  RelayedPacket result{.is_reply = packet.is_reply(),
                       .is_probe = packet.protocol() == policy::kProbe,
                       .came_by_stretch = packet.function(ours) < policy::kDeliver,
                       .goes_by_stretch = packet.after_stretch()};
  result.key.router = result.is_reply ? packet.router(0) : packet.sender();
  HopFlow& flow = result.flow;
  flow.in = relayed.envelope.in;
  copy_bytes(packet.segments().subspan(16 * ours, 16), flow.destination);
  copy_bytes(result.key.router.bytes, flow.ingress);
  copy_bytes(packet.router(ours - 1).bytes, flow.next);
  if (!result.is_reply) {
    copy_bytes(packet.router(ours + 1).bytes, flow.previous);
    copy_bytes(packet.field(ours).first(4), flow.key_id);
    Reader field(packet.field(ours));
    result.key.id = field.u32();
    result.encrypted_index = field.u16();
    result.timestamp = Reader(packet.timestamp()).u64();
  }
  return result;
}

std::optional<SignedPacket> as_for_the_kernel(ByteView signed_packet, const trust::Domain& domain) {
  constexpr size_t kTraceAt = net::kIpv6HeaderSize + 8;
  constexpr size_t kOptionHeaderSize = 4;
  constexpr size_t kKeyIdAt = 24;
  const ioam::Packet packet(signed_packet);
  const ioam::SignedTrace found(packet, domain.namespace_id, domain.integrity_type);
  const auto egress = domain.router_at(packet.destination);
  if (!egress || found.malformed() || !found.trace || !found.integrity ||
      found.integrity->version != 2 || found.integrity->method != trust::Method::chained_mac ||
      found.integrity->mac != trust::HopMac::aes_cmac || found.trace->overflow() ||
      (found.trace->type & ioam::kSnapshotField) != 0 ||
      ioam::node_size(found.trace->type) > kLongestSignedEntry) {
    return std::nullopt;
  }
  // Only Shinar's own layout, in which the bytes of a TraceFlow leave no room for another option.
  const ByteView trace = found.trace_option->data;
  const ByteView integrity = found.integrity_option->data;
  const size_t integrity_at = packet.offset_of(integrity) - kOptionHeaderSize;
  const size_t end = packet.offset_of(integrity) + integrity.size();
  if (packet.option_count != 2 || packet.offset_of(trace) != kTraceAt ||
      integrity_at != kTraceAt + trace.size() || packet.routing.size() != ioam::kOneSegmentSize ||
      packet.offset_of(packet.routing) > end + 4 ||
      (packet.protocol != net::kIpv4Inside && packet.protocol != net::kIpv6Inside) ||
      packet.routing.end() != packet.payload.begin()) {
    return std::nullopt;
  }
  SignedPacket result{{TransitKeyName::Use::signing, *egress, found.integrity->key_id}};
  TraceFlow& flow = result.flow;
  copy_bytes(net::ipv6::kDestination.in(signed_packet), flow.destination);
  Reader(signed_packet.subspan(net::kIpv6HeaderSize)).read(flow.headers);
  flow.headers[kRemainingAt] &= static_cast<uint8_t>(~kRemainingBits);
  Reader(signed_packet.subspan(integrity_at)).read(flow.integrity);
  Reader(integrity.subspan(kKeyIdAt)).read(flow.key_and_mac);
  Reader(signed_packet.subspan(end)).read(flow.rest);
  return result;
}

}  // namespace shinar
