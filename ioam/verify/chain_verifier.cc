#include "ioam/verify/chain_verifier.h"

namespace shinar::ioam {
namespace {

bool full(const Trace& trace) {
  const size_t snapshot = (trace.type & kSnapshotField) != 0 ? 4 + kLargestSnapshot : 0;
  return trace.remaining < node_size(trace.type) + snapshot;
}

}  // namespace

void prepare_record(const Packet& packet, bool ioam_was_on, const Directory& directory,
                    const Sha256& hash, Record& record) {
  const Domain& domain = directory.domain;
  const Option* trace_option = packet.find(kPreallocatedTrace, domain.namespace_id);
  const Option* option = packet.find(domain.integrity_type, domain.namespace_id);
  const auto trace = trace_option != nullptr ? parse_trace(trace_option->data) : std::nullopt;
  if (option != nullptr) {
    record.integrity = parse_integrity(option->data);
  }
  if (packet.malformed || (trace_option != nullptr && !trace) ||
      (option != nullptr && !record.integrity)) {
    return record.judge(Verdict::malformed, "an option does not parse");
  }
  if (trace) {
    std::ranges::copy(trace_option->data, record.trace_storage.begin());
    record.trace_size = static_cast<uint8_t>(trace_option->data.size());
    record.own_entry = ioam_was_on && ends_with_own_entry(*trace, directory);
  }
  if (option == nullptr) {
    return trace && directory.keys().empty()
               ? record.judge(Verdict::valid, "this router has no keys, so nothing was checked")
               : record.judge(Verdict::unsigned_hop, "there is no integrity option");
  }
  if (!trace || (trace->type & kNodeIdField) == 0) {
    return record.judge(Verdict::forged, "the trace that was signed is gone");
  }
  if (trace->overflow() && !full(*trace)) {
    return record.judge(Verdict::forged, "the trace claims to be full and is not");
  }
  record.seed = seed_of(packet, *trace_option, *option, hash);
}

ChainVerifier::ChainVerifier(const Directory& directory) {
  for (const auto& [router, key] : directory.keys()) {
    by_node_id_.emplace(directory.node_id(router), Signer{router, key->clone()});
  }
}

void ChainVerifier::verify_one(Record& record) const {
  const Trace trace = *parse_trace(record.trace());
  const Integrity& integrity = *record.integrity;
  const size_t hops = trace.count - (record.own_entry ? 1 : 0);
  if (!integrity.signed_by(0) || (hops < Integrity::kMostHops && integrity.signers >> hops != 0)) {
    return record.judge(Verdict::forged, "the signers do not match the entries");
  }
  Tag tag = record.seed;
  bool complete = true;
  for (size_t hop = 0; hop < hops; ++hop) {
    if (!integrity.signed_by(hop)) {
      complete = false;
      continue;
    }
    const auto signer = by_node_id_.find(node_id_in(trace.entry(hop)));
    if (signer == by_node_id_.end()) {
      return record.judge(Verdict::unknown_key, "there is no key for a hop");
    }
    if (hop == 0 && signer->second.router != record.ingress) {
      return record.judge(Verdict::forged, "the first hop is not the sender");
    }
    tag = next_tag(signer->second.key, tag, hop, trace.entry(hop));
  }
  record.authentic = equal_in_constant_time(tag, integrity.tag);
  if (!record.authentic) {
    return record.judge(Verdict::forged, "the signature does not match");
  }
  return complete ? record.judge(Verdict::valid, "every hop has signed")
                  : record.judge(Verdict::unsigned_hop, "a hop has not signed");
}

void ChainVerifier::verify(std::span<Record> records) const {
  for (Record& record : records) {
    if (!record.verdict) {
      verify_one(record);
    }
  }
}

}  // namespace shinar::ioam
