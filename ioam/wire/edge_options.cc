#include "ioam/wire/edge_options.h"

#include "ioam/wire/integrity.h"

namespace shinar::ioam {

std::optional<EdgeToEdge> parse_edge_to_edge(const Option& option) {
  Reader reader(option.data);
  reader.u16();
  EdgeToEdge edge{reader.u16()};
  reader.take(option.type == kProtectedEdgeToEdge ? ProtectionHeader::kSize : 0);
  if ((edge.type & 0xc000) != 0) {
    edge.sequence = (edge.type & 0x8000) != 0 ? reader.u64() : reader.u32();
  }
  if ((edge.type & 0x2000) != 0) {
    edge.seconds = reader.u32();
  }
  if ((edge.type & 0x1000) != 0) {
    edge.fraction = reader.u32();
  }
  return reader.ok() && (edge.type & 0xc000) != 0xc000 ? std::optional(edge) : std::nullopt;
}

// Only in option 0x11: AH and SPAO do not cover the other.
const Option* find_edge_to_edge(const Packet& packet, uint16_t namespace_id) {
  for (const Option& option : packet.options()) {
    if (!option.may_change && (option.type == kEdgeToEdge || option.type == kProtectedEdgeToEdge) &&
        option.namespace_id() == namespace_id) {
      return &option;
    }
  }
  return nullptr;
}

std::optional<DirectExport> parse_direct_export(ByteView data) {
  Reader reader(data);
  reader.u16();
  DirectExport request{reader.u8()};
  const uint8_t extensions = reader.u8();
  request.trace_type = reader.u32() >> 8;
  if ((extensions & DirectExport::kWithFlowId) != 0) {
    request.flow_id = reader.u32();
  }
  if ((extensions & DirectExport::kWithSequence) != 0) {
    request.sequence = reader.u32();
  }
  return reader.ok() ? std::optional(request) : std::nullopt;
}

}  // namespace shinar::ioam
