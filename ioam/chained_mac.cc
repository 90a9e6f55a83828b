#include "ioam/chained_mac.h"

namespace shinar::ioam {

Tag seed_of(const Packet& packet, const Option& trace, const Option& integrity,
            const Sha256& hash) {
  constexpr size_t kAddresses = 8;
  constexpr size_t kLargestHopByHop = 2048;
  const size_t end = kIpv6HeaderSize + 8 * (packet.bytes[kIpv6HeaderSize + 1] + size_t{1});
  std::array<uint8_t, kIpv6HeaderSize + kLargestHopByHop> headers;
  std::ranges::copy(packet.bytes.first(end), headers.begin());
  const auto clear = [&](ByteView part) {
    std::fill_n(&headers[packet.offset_of(part)], part.size(), 0);
  };
  headers[packet.offset_of(trace.data) + 2] &= static_cast<uint8_t>(~(Trace::kMutableBits >> 8));
  headers[packet.offset_of(trace.data) + 3] &= static_cast<uint8_t>(~Trace::kMutableBits);
  clear(trace.data.subspan(kTraceHeaderSize));
  clear(integrity.data.last(Integrity::kMutableSize));
  const Sha256::Digest digest =
      hash.of({ByteView(headers).first(end).subspan(kAddresses), packet.bytes.subspan(end)});
  Tag seed;
  std::copy_n(digest.begin(), seed.size(), seed.begin());
  return seed;
}

Tag next_tag(const MacKey& key, const Tag& previous, size_t hop, ByteView entry) {
  std::array<uint8_t, sizeof(Tag) + 4 + kLargestTraceArea> message;
  auto* end = std::ranges::copy(previous, message.begin()).out;
  end = std::ranges::copy(std::array<uint8_t, 4>{0, 0, 0, static_cast<uint8_t>(hop)}, end).out;
  end = std::ranges::copy(entry, end).out;
  MacKey::TagBuffer buffer;
  key.compute({ByteView(message.begin(), end)}, buffer);
  Tag tag;
  std::copy_n(buffer.begin(), tag.size(), tag.begin());
  return tag;
}

// Linux either writes its entry or leaves the Overflow flag set. So with the flag clear, the
// newest entry cannot be one that somebody upstream wrote in our name.
bool ends_with_own_entry(const Trace& trace, const Directory& directory) {
  return !trace.overflow() && trace.count > 0 && (trace.type & kNodeIdField) != 0 &&
         node_id_in(trace.entry(trace.count - 1)) == directory.node_id(directory.self);
}

Signing sign_in_transit(std::span<uint8_t> bytes, const Directory& directory) {
  const Domain& domain = directory.domain;
  const auto packet = parse_packet(bytes);
  const Option* trace_option =
      packet ? packet->find(kPreallocatedTrace, domain.namespace_id) : nullptr;
  const Option* option =
      packet ? packet->find(domain.integrity_type, domain.namespace_id) : nullptr;
  const MacKey* key = directory.key(directory.self);
  if (trace_option == nullptr || option == nullptr || key == nullptr) {
    return Signing::not_ours;
  }
  const auto trace = parse_trace(trace_option->data);
  auto integrity = parse_integrity(option->data);
  if (trace && trace->overflow()) {
    return Signing::trace_full;
  }
  // Signing hop 0 would vouch for a seed of somebody else's choosing, as if we had sent it.
  if (packet->malformed || !trace || !integrity || !ends_with_own_entry(*trace, directory) ||
      trace->count < 2 || trace->count > Integrity::kMostHops) {
    return Signing::refused;
  }
  const size_t hop = trace->count - 1;
  integrity->tag = next_tag(*key, integrity->tag, hop, trace->entry(hop));
  integrity->signers |= 1U << hop;
  update_integrity(bytes.subspan(packet->offset_of(option->data), Integrity::kSize), *integrity);
  return Signing::done;
}

}  // namespace shinar::ioam
