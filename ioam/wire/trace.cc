#include "ioam/wire/trace.h"

#include "ioam/wire/integrity.h"

namespace shinar::ioam {
namespace {

constexpr uint32_t kFixedFields = 0xfffffc;
constexpr uint32_t kWideFields = trace_bit(8) | trace_bit(9) | trace_bit(10);
// RFC 9197 4.4.1: each of the undefined bits 12 to 21 stands for four bytes.
constexpr uint32_t kUndefinedFields = 0x000ffc;

using N = NodeData;
constexpr std::array kNodeFields{
    NodeField{"hop_limit", 0, 1, &N::hop_limit},
    NodeField{"node_id", 0, 3, &N::node_id},
    NodeField{"ingress_interface", 1, 2, &N::ingress_interface},
    NodeField{"egress_interface", 1, 2, &N::egress_interface},
    NodeField{"seconds", 2, 4, &N::seconds},
    NodeField{"fraction", 3, 4, &N::fraction},
    NodeField{"transit_delay", 4, 4, &N::transit_delay},
    NodeField{"namespace_data", 5, 4, &N::namespace_data},
    NodeField{"queue_depth", 6, 4, &N::queue_depth},
    NodeField{"checksum_complement", 7, 4, &N::checksum_complement},
    NodeField{"hop_limit_wide", 8, 1, &N::hop_limit_wide},
    NodeField{"node_id_wide", 8, 7, &N::node_id_wide},
    NodeField{"ingress_interface_wide", 9, 4, &N::ingress_interface_wide},
    NodeField{"egress_interface_wide", 9, 4, &N::egress_interface_wide},
    NodeField{"namespace_data_wide", 10, 8, &N::namespace_data_wide},
    NodeField{"buffer_occupancy", 11, 4, &N::buffer_occupancy},
};

// Without an instruction for it, std::popcount is a call.
size_t words_in(uint32_t bits) {
  size_t count = 0;
  for (; bits != 0; bits &= bits - 1) {
    ++count;
  }
  return count;
}

}  // namespace

size_t node_size(uint32_t trace_type) {
  return 4 * (words_in(trace_type & kFixedFields) + words_in(trace_type & kWideFields));
}

std::span<const NodeField> node_fields() {
  return kNodeFields;
}

NodeData read_node(ByteView entry, uint32_t trace_type) {
  NodeData node;
  Reader reader(entry);
  for (const NodeField& field : kNodeFields) {
    if ((trace_type & trace_bit(field.bit)) == 0) {
      continue;
    }
    uint64_t value = 0;
    for (const uint8_t byte : reader.take(field.size)) {
      value = value << 8 | byte;
    }
    // RFC 9197 4.4.2: all ones means "not populated".
    if (value != UINT64_MAX >> (64 - 8 * field.size)) {
      node.*field.member = value;
    }
  }
  reader.take(4 * words_in(trace_type & kUndefinedFields));
  if ((trace_type & kSnapshotField) != 0) {
    const uint32_t schema = reader.u32() & kNoSchema;
    node.schema = schema == kNoSchema ? std::nullopt : std::optional(schema);
    node.snapshot = reader.rest();
  }
  return node;
}

void write_node(Bytes& out, const NodeData& node, uint32_t trace_type) {
  Writer writer(out);
  for (const NodeField& field : kNodeFields) {
    const uint64_t value = (node.*field.member).value_or(UINT64_MAX);
    for (size_t left = (trace_type & trace_bit(field.bit)) != 0 ? field.size : 0; left > 0;
         --left) {
      writer.u8(static_cast<uint8_t>(value >> (8 * (left - 1))));
    }
  }
  for (size_t count = words_in(trace_type & kUndefinedFields); count > 0; --count) {
    writer.u32(UINT32_MAX);
  }
  if ((trace_type & kSnapshotField) != 0) {
    const auto schema = static_cast<uint32_t>(node.schema.value_or(kNoSchema));
    writer.u8(node.snapshot.size() / 4).u8(schema >> 16).u16(schema).bytes(node.snapshot);
  }
}

void add_entry(std::span<uint8_t> data, const Trace& trace, ByteView entry) {
  if (entry.size() > trace.remaining) {
    data[2] |= 4;
    return;
  }
  data[3] = static_cast<uint8_t>(data[3] - entry.size() / 4);
  std::ranges::copy(entry, data.last(trace.filled.size() + entry.size()).begin());
}

std::optional<Trace> parse_trace(ByteView data, uint8_t option_type) {
  Reader reader(data);
  std::optional<Trace> result(std::in_place);  // built where it is returned
  Trace& trace = *result;
  if (const ByteView header = reader.take(kTraceHeaderSize); reader.ok()) {
    static_cast<TraceHeader&>(trace) = read_trace_header(header);
  }
  reader.take(option_type == kProtectedTrace ? ProtectionHeader::kSize : 0);
  reader.take(option_type == kIncrementalTrace ? 0 : trace.remaining);
  const size_t size = node_size(trace.type);
  const bool snapshots = (trace.type & kSnapshotField) != 0;
  trace.filled = reader.rest();
  const ByteView filled = trace.filled;
  const bool sound = reader.ok() && size == trace.node_size && (size > 0 || snapshots) &&
                     filled.size() <= kMaxTraceArea;
  size_t count = 0;
  size_t end = 0;
  for (trace.starts[0] = 0; sound && end < filled.size() && count < Trace::kMaxEntries;) {
    end += size;
    if (snapshots) {
      end += 4 + (end < filled.size() ? filled[end] * size_t{4} : 0);
    }
    trace.starts[++count] = static_cast<uint8_t>(end);
  }
  trace.count = count;
  if (!sound || end != filled.size()) {
    result.reset();
  }
  return result;
}

}  // namespace shinar::ioam
