#pragma once

#include "ioam/wire/trace.h"
#include "trust/domain.h"

// This router's own entry in a trace.
namespace shinar::ioam {

// What this router writes into its own entries, beside what depends on the packet.
struct NodeSettings {
  std::optional<uint32_t> namespace_data;
  std::optional<uint32_t> schema;
  Bytes snapshot;  // a multiple of four bytes

  bool operator==(const NodeSettings&) const = default;
};

// The IOAM ids of the interfaces by which a packet comes and goes.
struct InterfaceIds {
  std::optional<uint32_t> in;
  std::optional<uint32_t> out;
};

// How and when a packet passed this router, for its trace entry.
struct Visit {
  InterfaceIds interfaces;
  uint8_t hop_limit = 0;
  Duration since_1970{};
};

// The same fields that Linux writes in transit, but for the queue's depth.
NodeData own_data(const trust::LocatorTable& locators, const NodeSettings& node,
                  const Visit& visit);

inline void write_own_entry(Bytes& entry, const trust::LocatorTable& locators,
                            const NodeSettings& node, uint32_t fields, const Visit& visit) {
  entry.clear();
  write_node(entry, own_data(locators, node, visit), fields);
}

// Whether the newest entry is the one that our own kernel wrote, given that IOAM was on. Linux
// either writes its entry or leaves the Overflow flag set. So with the flag clear, the newest entry
// cannot be one that somebody upstream wrote in our name.
inline bool ends_with_own_entry(const Trace& trace, const trust::LocatorTable& locators) {
  return !trace.overflow() && trace.count > 0 && (trace.type & kNodeIdField) != 0 &&
         node_id_in(trace.entry(trace.count - 1)) == locators.own_node_id();
}

}  // namespace shinar::ioam
