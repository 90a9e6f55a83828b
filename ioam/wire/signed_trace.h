#pragma once

#include "crypto/hash.h"
#include "ioam/wire/integrity.h"
#include "ioam/wire/trace.h"

namespace shinar::ioam {

// A packet's trace and integrity option for one namespace, found and parsed.
struct SignedTrace {
  SignedTrace(const Packet& whole, uint16_t namespace_id, uint8_t integrity_type);

  const Packet& packet;
  const Option* trace_option;
  const Option* integrity_option;
  std::optional<Trace> trace;
  std::optional<Integrity> integrity;
  // Only in the gmac draft's trace.
  std::optional<ProtectionHeader> protection;

  bool malformed() const {
    return packet.malformed || (trace_option != nullptr && !trace) ||
           (integrity_option != nullptr && !integrity);
  }
  // A packet with other IOAM options may be signed with no trace, by its ingress alone.
  bool signed_without_trace() const {
    return trace_option == nullptr && integrity->version > 1 &&
           (integrity->method == trust::Method::chained_mac ||
            integrity->method == trust::Method::gmac) &&
           std::ranges::count(packet.options(), false, &Option::may_change) > 0;
  }
  // Empty if the packet has no room for that hop.
  ByteView slot(size_t hop) const;

  // The text that the seed is a hash of: all that no router changes, the user's packet included.
  // It is no longer than the packet.
  size_t write_covered(uint8_t* text) const;
  Tag seed(const Sha256& hash) const;

 private:
  bool holds_slots(const Option& option) const;
  // These write the text up to where the packet's own bytes follow, and return its size.
  size_t write_whole_headers(uint8_t* text) const;
  size_t write_options(uint8_t* text) const;
  ByteView covered_rest() const;
};

// The same as write_covered(), for a packet whose only options are a plain trace and then an
// integrity option of version 2, both of which parse.
size_t write_usual_covered(const Packet& packet, uint8_t* text);

}  // namespace shinar::ioam
