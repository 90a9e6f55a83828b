#include "ioam/wire/integrity.h"

namespace shinar::ioam {

std::optional<Integrity> parse_integrity(ByteView data) {
  std::optional<Integrity> result(std::in_place);  // built where it is returned
  if (!read_integrity(data, *result)) {
    result.reset();
  }
  return result;
}

void write_integrity(Bytes& out, uint16_t namespace_id, const Integrity& integrity) {
  Writer writer(out);
  writer.u16(namespace_id).u8(integrity.version).u8(static_cast<uint8_t>(integrity.method));
  writer.u64(integrity.index).u64(integrity.counter).u32(integrity.milliseconds);
  if (integrity.version > 1) {
    writer.u32(integrity.key_id).u8(static_cast<uint8_t>(integrity.mac)).zeros(3);
  }
  writer.u32(integrity.signers).bytes(integrity.tag);
}

void update_integrity(std::span<uint8_t> data, const Integrity& integrity) {
  const std::span<uint8_t> changing = data.last(Integrity::kMutableSize);
  store(changing.first(4), integrity.signers);
  std::ranges::copy(integrity.tag, changing.begin() + 4);
}

std::optional<ProtectionHeader> parse_protection(ByteView bytes) {
  Reader reader(bytes);
  const bool gmac = (reader.u32() & 0xffff0000) == ProtectionHeader::kAesGmac;
  ProtectionHeader header;
  reader.read(header.nonce);
  reader.read(header.icv);
  return gmac && reader.ok() ? std::optional(header) : std::nullopt;
}

}  // namespace shinar::ioam
