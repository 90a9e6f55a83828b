#include "dataplane/plan.h"

#include "ioam/wire/edge_options.h"

namespace shinar::dataplane {
namespace {

constexpr size_t kOptionHeaderSize = 4;

size_t entry_size(uint32_t fields, const ioam::NodeSettings& node) {
  return ioam::node_size(fields) +
         ((fields & ioam::kSnapshotField) != 0 ? 4 + node.snapshot.size() : 0);
}

size_t padded(size_t size) {
  return (size + 7) / 8 * 8;
}

}  // namespace

size_t TracePlan::area(const ioam::NodeSettings& node) const {
  const size_t slot = slot_size(method, mac);
  const size_t most = slot == 0
                          ? ioam::Trace::kMaxEntries
                          : std::min(ioam::Slots::kMaxBytes / slot, ioam::Integrity::kMaxHops);
  const size_t room =
      std::min(ioam::kMaxTraceArea - protection_size(), most * entry_size(fields, {}));
  return entry_size(fields, node) * std::min(hops, room / entry_size(fields, node));
}

// Other routers may have no snapshot, and then more of them fit.
size_t TracePlan::slots(const ioam::NodeSettings& node) const {
  return has(kWithTrace) ? area(node) / entry_size(fields, {}) : 1;
}

size_t TracePlan::hop_by_hop_size(const ioam::NodeSettings& node, bool fixed_keys) const {
  size_t size = has(kWithTrace)
                    ? kOptionHeaderSize + ioam::kTraceHeaderSize + protection_size() + area(node)
                    : 0;
  size += has(kWithDirectExport) ? kOptionHeaderSize + ioam::DirectExport::kOurSize : 0;
  size += method != trust::Method::none
              ? kOptionHeaderSize + ioam::Integrity{version(fixed_keys)}.size()
              : 0;
  if (const size_t slot = slot_size(method, mac)) {
    const size_t holders = (slots(node) - 1) / (ioam::Slots::kMaxPerOption / slot) + 1;
    size += holders * (kOptionHeaderSize + ioam::Slots::kHeaderSize) + slots(node) * slot;
  }
  return size == 0 ? 0 : padded(4 + size);
}

size_t TracePlan::destination_options_size() const {
  const size_t edge = has(kWithEdgeToEdge)
                          ? kOptionHeaderSize + ioam::EdgeToEdge::kHeaderSize + protection_size() +
                                ioam::EdgeToEdge::kOurFieldsSize
                          : 0;
  const size_t spao = auth == ioam::AuthProtocol::spao ? ioam::Spao::size(algorithm) : 0;
  return edge + spao == 0 ? 0 : padded(4 + spao + edge);
}

size_t TracePlan::overhead(const ioam::NodeSettings& node, bool fixed_keys) const {
  return net::kIpv6HeaderSize + hop_by_hop_size(node, fixed_keys) + destination_options_size() +
         (auth == ioam::AuthProtocol::ah ? ioam::Ah::kSize : ioam::kOneSegmentSize);
}

}  // namespace shinar::dataplane
