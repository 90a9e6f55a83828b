#include "ioam/plan.h"

#include "ioam/wire/edge_options.h"

namespace shinar::ioam {
namespace {

constexpr size_t kOptionHeaderSize = 4;

size_t entry_size(uint32_t fields, const NodeSettings& node) {
  return node_size(fields) + ((fields & kSnapshotField) != 0 ? 4 + node.snapshot.size() : 0);
}

size_t padded(size_t size) {
  return (size + 7) / 8 * 8;
}

}  // namespace

size_t TracePlan::area(const NodeSettings& node) const {
  const size_t slot = slot_size(method, mac);
  const size_t most =
      slot == 0 ? Trace::kMostEntries : std::min(Slots::kMostBytes / slot, Integrity::kMostHops);
  const size_t room =
      std::min(kLargestTraceArea - protection_size(), most * entry_size(fields, {}));
  return entry_size(fields, node) * std::min(hops, room / entry_size(fields, node));
}

// Other routers may have no snapshot, and then more of them fit.
size_t TracePlan::slots(const NodeSettings& node) const {
  return has(kWithTrace) ? area(node) / entry_size(fields, {}) : 1;
}

size_t TracePlan::hop_by_hop_size(const NodeSettings& node, bool fixed_keys) const {
  size_t size =
      has(kWithTrace) ? kOptionHeaderSize + kTraceHeaderSize + protection_size() + area(node) : 0;
  size += has(kWithDirectExport) ? kOptionHeaderSize + DirectExport::kOurSize : 0;
  size += method != Method::none ? kOptionHeaderSize + Integrity{version(fixed_keys)}.size() : 0;
  if (const size_t slot = slot_size(method, mac)) {
    const size_t holders = (slots(node) - 1) / (Slots::kMostPerOption / slot) + 1;
    size += holders * (kOptionHeaderSize + Slots::kHeaderSize) + slots(node) * slot;
  }
  return size == 0 ? 0 : padded(4 + size);
}

size_t TracePlan::destination_options_size() const {
  const size_t edge = has(kWithEdgeToEdge) ? kOptionHeaderSize + EdgeToEdge::kHeaderSize +
                                                 protection_size() + EdgeToEdge::kOurFieldsSize
                                           : 0;
  const size_t spao = shield == Shield::spao ? Spao::size(algorithm) : 0;
  return edge + spao == 0 ? 0 : padded(4 + spao + edge);
}

size_t TracePlan::overhead(const NodeSettings& node, bool fixed_keys) const {
  return kIpv6HeaderSize + hop_by_hop_size(node, fixed_keys) + destination_options_size() +
         (shield == Shield::ah ? Ah::kSize : kOneSegmentSize);
}

}  // namespace shinar::ioam
