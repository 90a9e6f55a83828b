#include "protect/scion.h"

#include <fmt/format.h>

namespace shinar::protect {
namespace {

constexpr uint8_t kScionHopByHop = 200;
constexpr uint8_t kScionEndToEnd = 201;
constexpr uint8_t kAuthenticatorOption = 2;
constexpr size_t kInfoSize = 8;
constexpr size_t kHopSize = 12;
constexpr size_t kEpicSize = 16;

bool zero_scion_path(std::span<uint8_t> path) {
  const uint32_t meta = Reader(path).u32();
  size_t segments = 0;
  size_t hops = 0;
  for (size_t index = 0; index < 3; ++index) {
    const size_t length = meta >> (12 - 6 * index) & 0x3f;
    if (length > 0 && segments++ != index) {
      return false;
    }
    hops += length;
  }
  if (path.size() != 4 + segments * kInfoSize + hops * kHopSize) {
    return false;
  }
  path[0] = 0;
  for (size_t index = 0; index < segments; ++index) {
    store(path.subspan(4 + index * kInfoSize + 2, 2), 0);
  }
  for (size_t index = 0; index < hops; ++index) {
    path[4 + segments * kInfoSize + index * kHopSize] = 0;
  }
  return true;
}

bool zero_mutable_fields(uint8_t type, std::span<uint8_t> path) {
  if (type == ScionPacket::kOneHop && path.size() == kInfoSize + 2 * kHopSize) {
    store(path.subspan(2, 2), 0);  // SegID: SCION's code zeroes it, though its document does not
    path[kInfoSize] = 0;
    std::ranges::fill(path.last(kHopSize), 0);
    return true;
  }
  if (type == ScionPacket::kEpic) {
    return path.size() >= kEpicSize && zero_scion_path(path.subspan(kEpicSize));
  }
  return type == ScionPacket::kScion ? zero_scion_path(path)
                                     : type == ScionPacket::kEmpty && path.empty();
}

bool read_extension(Reader& payload, bool end_to_end, ScionPacket& packet) {
  packet.covered.upper_layer = payload.u8();
  const ByteView area = payload.take(payload.u8() * size_t{4} + 2);
  Reader options(area);
  while (!options.empty()) {
    const size_t offset = 2 + area.size() - options.rest().size();
    const uint8_t type = options.u8();
    const ByteView value = type == 0 ? ByteView() : options.take(options.u8());
    if (end_to_end && type == kAuthenticatorOption && packet.spao.empty()) {
      packet.spao = value;
      packet.misaligned = offset % 4 != 2;
    }
  }
  return options.ok() && payload.ok();
}

}  // namespace

std::optional<ScionPacket> parse_scion(ByteView bytes) {
  // SCION's document says to clear ECN. Its code clears the class's two upper bits instead.
  constexpr uint32_t kCoveredOfFirstRow = 0xf3ffffff;
  ScionPacket packet;
  SpaoCovered& covered = packet.covered;
  Reader reader(bytes);
  covered.first_row = reader.u32() & kCoveredOfFirstRow;
  covered.upper_layer = reader.u8();
  covered.header_length = reader.u8();
  const size_t payload_size = reader.u16();
  covered.path_type = reader.u8();
  covered.address_types = reader.u8();
  reader.u16();
  covered.destination_as = reader.u64();
  covered.source_as = reader.u64();
  covered.destination_host = reader.take(4 * ((covered.address_types >> 4 & 3) + size_t{1}));
  covered.source_host = reader.take(4 * ((covered.address_types & 3) + size_t{1}));
  if (!reader.ok() || covered.first_row >> 28 != 0 || reader.rest().size() < payload_size ||
      bytes.size() != covered.header_length * size_t{4} + payload_size) {
    return std::nullopt;
  }
  const ByteView path = reader.take(reader.rest().size() - payload_size);
  covered.path.assign(path.begin(), path.end());
  const bool sound =
      zero_mutable_fields(covered.path_type, covered.path) &&
      (covered.upper_layer != kScionHopByHop || read_extension(reader, false, packet)) &&
      (covered.upper_layer != kScionEndToEnd || read_extension(reader, true, packet)) &&
      covered.upper_layer != kScionHopByHop && covered.upper_layer != kScionEndToEnd;
  covered.payload = reader.rest();
  return sound ? std::optional(std::move(packet)) : std::nullopt;
}

std::string isd_as_text(uint64_t number) {
  const uint64_t system = number & (UINT64_MAX >> 16);
  return system <= UINT32_MAX ? fmt::format("{}-{}", number >> 48, system)
                              : fmt::format("{}-{:x}:{:x}:{:x}", number >> 48, system >> 32,
                                            system >> 16 & 0xffff, system & 0xffff);
}

}  // namespace shinar::protect
