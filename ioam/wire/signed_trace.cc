#include "ioam/wire/signed_trace.h"

namespace shinar::ioam {
namespace {

constexpr size_t kAddressesAt = 8;
constexpr size_t kAddressesSize = 32;

void clear_mutable_bits(uint8_t* trace_header) {
  trace_header[2] &= static_cast<uint8_t>(~(Trace::kMutableBits >> 8));
  trace_header[3] &= static_cast<uint8_t>(~Trace::kMutableBits);
}

size_t end_of_hop_by_hop(const Packet& packet) {
  return net::kIpv6HeaderSize + 8 * (packet.bytes[net::kIpv6HeaderSize + 1] + size_t{1});
}

uint8_t* write_preamble(const Packet& packet, uint8_t* out) {
  std::memcpy(out, &packet.bytes[kAddressesAt], kAddressesSize);
  out += kAddressesSize;
  *out++ = static_cast<uint8_t>(packet.option_count);
  *out++ = packet.protocol;
  return out;
}

uint8_t* write_option_header(const Option& option, uint8_t* out) {
  *out++ = static_cast<uint8_t>(option.hop_by_hop << 1 | option.may_change);
  *out++ = option.type;
  *out++ = static_cast<uint8_t>(option.data.size());
  return out;
}

}  // namespace

SignedTrace::SignedTrace(const Packet& whole, uint16_t namespace_id, uint8_t integrity_type)
    : packet(whole),
      trace_option(packet.find(kPreallocatedTrace, namespace_id)),
      integrity_option(packet.find(integrity_type, namespace_id)),
      trace(trace_option != nullptr ? parse_trace(trace_option->data) : std::nullopt),
      integrity(integrity_option != nullptr ? parse_integrity(integrity_option->data)
                                            : std::nullopt) {
  if (!integrity || integrity->method != trust::Method::gmac) {
    return;
  }
  trace_option = packet.find(kProtectedTrace, namespace_id);
  trace = trace_option != nullptr ? parse_trace(trace_option->data, kProtectedTrace) : std::nullopt;
  protection =
      trace ? parse_protection(trace_option->data.subspan(kTraceHeaderSize)) : std::nullopt;
  trace = protection ? trace : std::nullopt;
}

bool SignedTrace::holds_slots(const Option& option) const {
  return option.type == integrity_option->type && option.hop_by_hop && option.may_change &&
         option.namespace_id() == integrity_option->namespace_id() && Slots::in(option.data);
}

ByteView SignedTrace::slot(size_t hop) const {
  const size_t size = integrity->slot_size();
  if ((hop + 1) * size > Slots::kMaxBytes) {
    return {};
  }
  for (const Option& option : packet.options()) {
    const size_t count = holds_slots(option) ? (option.data.size() - Slots::kHeaderSize) / size : 0;
    if (hop < count) {
      return option.data.subspan(Slots::kHeaderSize + hop * size, size);
    }
    hop -= count;
  }
  return {};
}

size_t SignedTrace::write_whole_headers(uint8_t* text) const {
  const ByteView headers = packet.bytes.first(end_of_hop_by_hop(packet)).subspan(kAddressesAt);
  const auto copy_of = [&](ByteView part) { return text + packet.offset_of(part) - kAddressesAt; };
  const ByteView entries = trace_option->data.subspan(kTraceHeaderSize);
  copy_bytes(headers, text);
  clear_mutable_bits(copy_of(trace_option->data));
  std::fill_n(copy_of(entries), entries.size(), 0);
  std::fill_n(copy_of(integrity_option->data.last(Integrity::kMutableSize)),
              Integrity::kMutableSize, 0);
  return headers.size();
}

size_t SignedTrace::write_options(uint8_t* text) const {
  uint8_t* out = write_preamble(packet, text);
  for (const Option& option : packet.options()) {
    out = write_option_header(option, out);
    const auto put = [&](size_t start, size_t size) {
      std::memcpy(out, &option.data[start], size);
      out += size;
    };
    if (&option == trace_option) {
      put(0, kTraceHeaderSize);
      clear_mutable_bits(out - kTraceHeaderSize);
      if (protection) {
        put(kTraceHeaderSize, 2);  // Reserved is to be ignored
        put(kTraceHeaderSize + 4, sizeof(Gmac::Nonce));
      }
    } else if (&option == integrity_option) {
      put(0, Integrity::kSize - Integrity::kMutableSize);
    } else {
      put(0, holds_slots(option) ? Slots::kHeaderSize : option.data.size());
    }
  }
  return static_cast<size_t>(out - text);
}

ByteView SignedTrace::covered_rest() const {
  return integrity->version == 1 ? packet.bytes.subspan(end_of_hop_by_hop(packet)) : packet.payload;
}

size_t SignedTrace::write_covered(uint8_t* text) const {
  const size_t size = integrity->version == 1 ? write_whole_headers(text) : write_options(text);
  const ByteView rest = covered_rest();
  copy_bytes(rest, text + size);
  return size + rest.size();
}

size_t write_usual_covered(const Packet& packet, uint8_t* text) {
  constexpr size_t kImmutableSize = Integrity::kSize - Integrity::kMutableSize;
  const Option& trace = packet.options()[0];
  const Option& integrity = packet.options()[1];
  uint8_t* out = write_option_header(trace, write_preamble(packet, text));
  std::memcpy(out, trace.data.data(), kTraceHeaderSize);
  clear_mutable_bits(out);
  out = write_option_header(integrity, out + kTraceHeaderSize);
  std::memcpy(out, integrity.data.data(), kImmutableSize);
  return static_cast<size_t>(copy_bytes(packet.payload, out + kImmutableSize) - text);
}

Tag SignedTrace::seed(const Sha256& hash) const {
  std::array<uint8_t, net::kIpv6HeaderSize + Packet::kMaxOptions * 256> text;
  const size_t size =
      integrity->version == 1 ? write_whole_headers(text.data()) : write_options(text.data());
  return truncated(hash.of({ByteView(text).first(size), covered_rest()}));
}

}  // namespace shinar::ioam
