#include "ioam/wire/integrity.h"

namespace shinar::ioam {

std::optional<Integrity> parse_integrity(ByteView data) {
  Reader reader(data);
  reader.u16();
  if (data.size() != Integrity::kSize || reader.u8() != Integrity::kVersion ||
      reader.u8() != Integrity::kChainedMac) {
    return std::nullopt;
  }
  Integrity integrity{reader.u64(), reader.u64(), reader.u32(), reader.u32()};
  reader.read(integrity.tag);
  return integrity;
}

void write_integrity(Bytes& out, uint16_t namespace_id, const Integrity& integrity) {
  Writer writer(out);
  writer.u16(namespace_id).u8(Integrity::kVersion).u8(Integrity::kChainedMac);
  writer.u64(integrity.index).u64(integrity.counter).u32(integrity.milliseconds);
  writer.u32(integrity.signers).bytes(integrity.tag);
}

void update_integrity(std::span<uint8_t> data, const Integrity& integrity) {
  const std::span<uint8_t> changing = data.last(Integrity::kMutableSize);
  for (size_t byte = 0; byte < 4; ++byte) {
    changing[byte] = static_cast<uint8_t>(integrity.signers >> (24 - 8 * byte));
  }
  std::ranges::copy(integrity.tag, changing.begin() + 4);
}

}  // namespace shinar::ioam
