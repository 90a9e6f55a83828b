#pragma once

#include "ioam/wire/edge_options.h"
#include "ioam/wire/integrity.h"
#include "ioam/wire/trace.h"

// What a hop signs, for the signer and the verifier alike.
namespace shinar::ioam {

// In a chain of MACs: the tag so far, the hop's number, and its entry.
constexpr size_t link_size(ByteView entry) {
  return sizeof(Tag) + 4 + entry.size();
}

// Returns where the entry goes.
inline uint8_t* write_link_header(uint8_t* out, const Tag& previous, size_t hop) {
  const uint32_t number = htobe32(static_cast<uint32_t>(hop));
  std::memcpy(out, previous.data(), sizeof previous);
  std::memcpy(out + sizeof previous, &number, sizeof number);
  return out + sizeof previous + sizeof number;
}

// The bytes that one hop's MAC or signature covers, which tie its entry to its place on the path.
// It does not allocate.
class HopMessage {
 public:
  HopMessage(const Tag& previous, size_t hop, ByteView entry) : size_(link_size(entry)) {
    copy_bytes(entry, write_link_header(text_.data(), previous, hop));
  }

  // Where each hop has a signature of its own, it follows the last signer's slot, or the seed. The
  // label keeps a router's signature from serving anywhere else, such as in TLS.
  static HopMessage for_slot(ByteView previous, size_t hop, ByteView entry) {
    constexpr std::string_view kLabel = "shinar ioam slot";
    HopMessage message(truncated(bytes_of(kLabel)), hop | kSlotFlag, entry);
    copy_bytes(previous, &message.text_[message.size_]);
    message.size_ += previous.size();
    return message;
  }

  ByteView bytes() const { return ByteView(text_).first(size_); }

 private:
  static constexpr size_t kSlotFlag = 0x100;

  std::array<uint8_t, sizeof(Tag) + 4 + kMaxTraceArea + slot_size(trust::Method::signature, {})>
      text_;
  size_t size_;
};

// With no trace, hop 0 signs as if there were one with nothing but its node id.
inline std::array<uint8_t, 4> stand_in_entry(uint32_t node_id) {
  std::array<uint8_t, 4> entry;
  store(entry, node_id);
  return entry;
}

// The gmac draft, "Encapsulating Node": the ICV of an Edge-to-Edge option whose header parses.
inline Tag edge_icv(const Gmac& key, const Gmac::Nonce& nonce, ByteView data) {
  return key.of(nonce, {data.first(EdgeToEdge::kHeaderSize),
                        data.subspan(EdgeToEdge::kHeaderSize + ProtectionHeader::kSize)});
}

// The gmac draft, "IOAM Integrity Protection Methods": a trace's header as the first ICV covers it.
inline std::array<uint8_t, kTraceHeaderSize> masked_header(ByteView trace) {
  std::array<uint8_t, kTraceHeaderSize> header;
  store(header, Reader(trace).u64() & 0xffff'fb00'ffffff'00);
  return header;
}

}  // namespace shinar::ioam
