// The short way through Examiner, for the packets that nearly all traces come in.
#include "ioam/verify/evidence.h"
#include "ioam/wire/signed_trace.h"

namespace shinar::ioam {
namespace {

bool is_mutable_hop_by_hop(const Option& option, uint8_t type, uint16_t namespace_id) {
  return option.type == type && option.hop_by_hop && option.may_change &&
         option.namespace_id() == namespace_id;
}

bool has_trace_then_integrity(const Packet& packet, const trust::Domain& domain) {
  return !packet.malformed && packet.option_count == 2 &&
         packet.bytes.size() <= Evidence::kStorageSize &&
         domain.integrity_type != kPreallocatedTrace &&
         is_mutable_hop_by_hop(packet.options()[0], kPreallocatedTrace, domain.namespace_id) &&
         is_mutable_hop_by_hop(packet.options()[1], domain.integrity_type, domain.namespace_id) &&
         (!packet.ah.empty() || packet.has_only_its_destination_as_segment());
}

}  // namespace

// Flattened, since in a large unit GCC stops inlining even the readers of single fields.
[[gnu::flatten]] bool Examiner::examine_usual(const Packet& packet, const Arrival& arrival,
                                              Evidence& evidence) {
  const trust::LocatorTable& locators = keyring_.locators;
  if (!has_trace_then_integrity(packet, locators.domain)) {
    return false;
  }
  const ByteView trace = packet.options()[0].data;
  const ByteView option = packet.options()[1].data;
  Record& record = evidence.record;
  Integrity& integrity = record.integrity ? *record.integrity : record.integrity.emplace();
  // Only version 2 has this size.
  if (trace.size() < kTraceHeaderSize || option.size() != Integrity::kSize ||
      !read_integrity(option, integrity) || integrity.method != trust::Method::chained_mac) {
    return false;
  }
  const TraceHeader header = read_trace_header(trace);
  if (header.type != last_trace_type_) {
    last_trace_type_ = header.type;
    last_node_size_ = node_size(header.type);
  }
  const size_t newest_at = kTraceHeaderSize + header.remaining;
  if ((header.type & (kNodeIdField | kSnapshotField)) != kNodeIdField || header.overflow() ||
      header.node_size != last_node_size_ || newest_at >= trace.size() ||
      trace.size() - newest_at > kMaxTraceArea) {
    return false;
  }
  size_t count = 0;
  size_t offset = trace.size();
  for (; offset >= newest_at + header.node_size && count < Integrity::kMaxHops; ++count) {
    evidence.offsets[count] = static_cast<uint8_t>(offset);
    offset -= header.node_size;
  }
  evidence.offsets[count] = static_cast<uint8_t>(offset);
  if (offset != newest_at) {
    return false;
  }
  const bool ours =
      arrival.interface && node_id_in(trace.subspan(newest_at)) == locators.own_node_id();
  const size_t hops = count - (ours ? 1 : 0);
  const uint64_t signers = integrity.signers;
  if ((signers & 1) == 0 || signers >> hops != 0) {
    return false;
  }

  record.start(arrival.ingress, arrival.time);
  record.trace_size = static_cast<uint8_t>(trace.size());
  copy_bytes(trace, record.trace_storage.data());
  evidence.edge_size = 0;
  evidence.hops = hops;
  evidence.entry_size = header.node_size;
  evidence.text_size = write_usual_covered(packet, evidence.storage.data());
  return true;
}

}  // namespace shinar::ioam
