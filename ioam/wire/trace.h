#pragma once

#include <optional>
#include <string_view>

#include "ioam/wire/packet.h"

// The trace Option-Types and their node data (RFC 9197 4.4).
namespace shinar::ioam {

// Bits of the IOAM-Trace-Type, counted from the most significant of its 24.
constexpr uint32_t trace_bit(int number) {
  return 1U << (23 - number);
}

inline constexpr uint32_t kNodeIdField = trace_bit(0);
inline constexpr uint32_t kQueueDepthField = trace_bit(6);
inline constexpr uint32_t kSnapshotField = trace_bit(22);

// A name for some bits of the IOAM-Trace-Type.
struct TraceField {
  std::string_view name;
  uint32_t bits;
};

inline constexpr std::array kTraceFields{
    TraceField{"node-id", kNodeIdField},
    TraceField{"interfaces", trace_bit(1)},
    TraceField{"timestamp", trace_bit(2) | trace_bit(3)},
    TraceField{"transit-delay", trace_bit(4)},
    TraceField{"namespace-data", trace_bit(5)},
    TraceField{"queue-depth", kQueueDepthField},
    TraceField{"checksum-complement", trace_bit(7)},
    TraceField{"node-id-wide", trace_bit(8)},
    TraceField{"interfaces-wide", trace_bit(9)},
    TraceField{"namespace-data-wide", trace_bit(10)},
    TraceField{"buffer-occupancy", trace_bit(11)},
    TraceField{"snapshot", kSnapshotField},
};

inline constexpr uint32_t kDefaultTraceType =
#ifndef SHINAR_NO_QUEUE_DEPTH  // OpenWrt's kernels can crash on it (CVE-2026-43083)
    kQueueDepthField |
#endif
    kNodeIdField | trace_bit(1) | trace_bit(2) | trace_bit(3);
inline constexpr size_t kTraceHeaderSize = 8;
inline constexpr size_t kMaxTraceArea = 244;
inline constexpr size_t kMaxSnapshotSize = 32;
inline constexpr uint32_t kNoSchema = 0xffffff;

// The size of one node's data, without a snapshot.
size_t node_size(uint32_t trace_type);

// A field that is absent, or that its node could not fill, is empty.
struct NodeData {
  std::optional<uint64_t> hop_limit;
  std::optional<uint64_t> node_id;
  std::optional<uint64_t> ingress_interface;
  std::optional<uint64_t> egress_interface;
  std::optional<uint64_t> seconds;
  std::optional<uint64_t> fraction;  // Linux counts microseconds
  std::optional<uint64_t> transit_delay;
  std::optional<uint64_t> namespace_data;
  std::optional<uint64_t> queue_depth;
  std::optional<uint64_t> checksum_complement;
  std::optional<uint64_t> hop_limit_wide;
  std::optional<uint64_t> node_id_wide;
  std::optional<uint64_t> ingress_interface_wide;
  std::optional<uint64_t> egress_interface_wide;
  std::optional<uint64_t> namespace_data_wide;
  std::optional<uint64_t> buffer_occupancy;
  std::optional<uint64_t> schema;
  ByteView snapshot;  // a multiple of four bytes
};

// One field of a trace entry: its bit in the trace type, its size, and its place in NodeData.
struct NodeField {
  std::string_view name;
  int bit;
  size_t size;
  std::optional<uint64_t> NodeData::*member;
};

// In wire order.
std::span<const NodeField> node_fields();
NodeData read_node(ByteView entry, uint32_t trace_type);
void write_node(Bytes& out, const NodeData& node, uint32_t trace_type);

// The fields that every trace starts with (RFC 9197 4.4).
struct TraceHeader {
  uint16_t namespace_id = 0;
  uint8_t flags = 0;
  uint32_t type = 0;
  size_t node_size = 0;  // bytes, as the header claims
  size_t remaining = 0;  // bytes

  bool overflow() const { return (flags & 8) != 0; }
};

// `data` starts at the Namespace-ID, and has kTraceHeaderSize bytes at least.
inline TraceHeader read_trace_header(ByteView data) {
  Reader reader(data.first<kTraceHeaderSize>());
  TraceHeader header{reader.u16()};
  const uint16_t lengths = reader.u16();
  header.node_size = (lengths >> 11) * size_t{4};
  header.flags = lengths >> 7 & 0xf;
  header.remaining = (lengths & 0x7fU) * size_t{4};
  header.type = reader.u32() >> 8;
  return header;
}

// A view of a pre-allocated trace: its header, and where each entry starts.
struct Trace : TraceHeader {
  static constexpr size_t kMaxEntries = 61;
  // In the header's second 16-bit word: the Overflow flag and RemainingLen.
  static constexpr uint16_t kMutableBits = 0x047f;

  Trace() {}  // NOLINT(modernize-use-equals-default): `starts` is not to be cleared

  size_t count = 0;

  // Hop 0 is the first on the path.
  ByteView entry(size_t hop) const {
    return filled.subspan(starts[count - 1 - hop], starts[count - hop] - starts[count - 1 - hop]);
  }

  ByteView filled;
  std::array<uint8_t, kMaxEntries + 1> starts;
};

// `data` starts at the Namespace-ID. Returns nothing if the lengths do not add up.
std::optional<Trace> parse_trace(ByteView data, uint8_t option_type = kPreallocatedTrace);
// RFC 9197 4.4.1: writes the entry into the option's data, or sets Overflow if it does not fit.
void add_entry(std::span<uint8_t> data, const Trace& trace, ByteView entry);

// The short node id in an entry whose trace has that field.
inline uint32_t node_id_in(ByteView entry) {
  return Reader(entry).u32() & 0xffffff;
}

}  // namespace shinar::ioam
