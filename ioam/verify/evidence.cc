#include "ioam/verify/evidence.h"

#include "ioam/sign/hop_message.h"
#include "ioam/wire/signed_trace.h"

namespace shinar::ioam {
namespace {

bool full(const Trace& trace) {
  const size_t snapshot = (trace.type & kSnapshotField) != 0 ? 4 + kMaxSnapshotSize : 0;
  return trace.remaining < node_size(trace.type) + snapshot;
}

// As a plain RFC 9197 trace, whichever way it came.
void keep_trace(const SignedTrace& found, Record& record) {
  const ByteView data = found.trace_option->data;
  const ByteView area =
      data.subspan(kTraceHeaderSize + (found.protection ? ProtectionHeader::kSize : 0));
  std::memcpy(record.trace_storage.data(), data.data(), kTraceHeaderSize);
  copy_bytes(area, &record.trace_storage[kTraceHeaderSize]);
  record.trace_size = static_cast<uint8_t>(kTraceHeaderSize + area.size());
}

void keep_signatures(const SignedTrace& found, const Sha256& hash, Evidence& evidence) {
  const Integrity& integrity = *found.integrity;
  const bool later = integrity.method == trust::Method::chained_mac &&
                     found.packet.bytes.size() <= Evidence::kStorageSize;
  evidence.text_size = later ? found.write_covered(evidence.storage.data()) : 0;
  if (later) {
    return;
  }
  evidence.seed = found.seed(hash);
  evidence.protection = found.protection.value_or(ProtectionHeader());
  for (size_t hop = 0; hop < evidence.hops && integrity.slot_size() > 0; ++hop) {
    const ByteView slot = found.slot(hop);
    if (slot.empty()) {
      return evidence.record.judge(Verdict::forged, "there are more entries than slots");
    }
    copy_bytes(slot, &evidence.storage[hop * slot.size()]);
  }
}

// Returns whether it parses.
bool keep_edge(const Option& option, const Arrival& arrival, Evidence& evidence) {
  const auto edge = parse_edge_to_edge(option);
  evidence.record.edge = arrival.auth == AuthProtocol::none ? edge : std::nullopt;
  if (!edge || option.type == kEdgeToEdge) {
    return edge.has_value();
  }
  if (option.data.size() > evidence.edge.size()) {
    return false;
  }
  evidence.edge_size = static_cast<uint8_t>(option.data.size());
  copy_bytes(option.data, evidence.edge.data());
  return parse_protection(option.data.subspan(EdgeToEdge::kHeaderSize)).has_value();
}

void keep_stand_in(uint32_t node_id, Evidence& evidence) {
  Record& record = evidence.record;
  store(std::span(record.trace_storage).first(kTraceHeaderSize),
        uint64_t{1} << 43 | kNodeIdField << 8);
  copy_bytes(stand_in_entry(node_id), &record.trace_storage[kTraceHeaderSize]);
  record.trace_size = evidence.offsets[0] = kTraceHeaderSize + 4;
  evidence.offsets[1] = kTraceHeaderSize;
  evidence.hops = 1;
  record.has_trace = false;
}

}  // namespace

void Examiner::examine_any(const Packet& packet, const Arrival& arrival, Evidence& evidence) {
  const trust::LocatorTable& locators = keyring_.locators;
  const SignedTrace found(packet, locators.domain.namespace_id, locators.domain.integrity_type);
  Record& record = evidence.record;
  record.start(arrival.ingress, arrival.time);
  record.integrity = found.integrity;
  evidence.edge_size = 0;
  evidence.entry_size = 0;
  const Option* edge = find_edge_to_edge(packet, locators.domain.namespace_id);
  if (found.malformed() || (edge != nullptr && !keep_edge(*edge, arrival, evidence))) {
    return record.judge(Verdict::malformed, "an option does not parse");
  }
  if (found.trace) {
    keep_trace(found, record);
  }
  if (!found.integrity) {
    const uint16_t ours = locators.domain.namespace_id;
    if (packet.option_count > 0 &&
        std::ranges::count(packet.options(), ours, &Option::namespace_id) == 0) {
      record.other_namespace = packet.options().front().namespace_id();
    }
    return packet.option_count > 0 && keyring_.empty()
               ? record.judge(Verdict::valid, "this router has no keys, so nothing was checked")
               : record.judge(Verdict::unsigned_hop, "there is no integrity option");
  }
  // Version 2 does not cover it, since it is always the same. With AH there is none.
  if (packet.ah.empty() && !packet.has_only_its_destination_as_segment()) {
    return record.judge(Verdict::forged, "the routing header has been changed");
  }
  if (found.signed_without_trace() && found.integrity->signers == 1) {
    keep_stand_in(locators.node_id(arrival.ingress), evidence);
    return keep_signatures(found, hash_, evidence);
  }
  if (!found.trace || (found.trace->type & kNodeIdField) == 0) {
    return record.judge(Verdict::forged, "the trace that was signed is gone");
  }
  const Trace& trace = *found.trace;
  if (trace.overflow() && !full(trace)) {
    return record.judge(Verdict::forged, "the trace claims to be full and is not");
  }
  const bool ours = arrival.interface && !found.protection && ends_with_own_entry(trace, locators);
  evidence.hops = trace.count - (ours ? 1 : 0);
  const uint64_t signers = found.integrity->signers;
  if ((signers & 1) == 0 || evidence.hops > Integrity::kMaxHops || signers >> evidence.hops != 0) {
    return record.judge(Verdict::forged, "the signers do not match the entries");
  }
  for (size_t hop = 0; hop <= evidence.hops; ++hop) {
    evidence.offsets[hop] =
        static_cast<uint8_t>(kTraceHeaderSize + trace.remaining + trace.starts[trace.count - hop]);
  }
  keep_signatures(found, hash_, evidence);
  if (found.protection && arrival.interface && !trace.overflow()) {
    // Linux has passed over this trace. It would have counted the hop limit down, too.
    const auto hop_limit = static_cast<uint8_t>(packet.hop_limit - 1);
    write_own_entry(entry_, locators, node_, trace.type,
                    {{arrival.interface}, hop_limit, arrival.time.since_1970});
    add_entry(std::span(record.trace_storage).first(record.trace_size), trace, entry_);
  }
}

}  // namespace shinar::ioam
