#include "protect/ah.h"

#include <utility>

namespace shinar::protect {
namespace {

// Calls `visit` with each header before AH, and returns where the last one names it.
template <class Visitor>
size_t walk_option_headers(const ioam::Packet& packet, Visitor visit) {
  size_t naming = 6;
  for (size_t at = net::kIpv6HeaderSize; at < packet.offset_of(packet.ah);) {
    const size_t size = 8 * (packet.bytes[at + 1] + size_t{1});
    visit(packet.bytes.subspan(at + 2, size - 2));
    naming = std::exchange(at, at + size);
  }
  return naming;
}

}  // namespace

void add_ah_icv(MacBatch& batch, const BatchKey& key, const ioam::Packet& packet, uint64_t sequence,
                Tag& icv) {
  constexpr uint8_t kMayChange = 0x20;
  uint8_t* text = batch.add(key, packet.bytes.size() + 4, icv);
  store({copy_bytes(packet.bytes, text), 4}, sequence >> 32);
  store({text, 4}, 6U << 28);
  text[7] = 0;
  std::fill_n(text + packet.offset_of(packet.ah) + ioam::Ah::kIcvAt, sizeof icv, 0);
  walk_option_headers(packet, [&](ByteView options) {
    for (Reader reader(options); !reader.empty();) {
      const uint8_t type = reader.u8();
      const ByteView value = type == 0 ? ByteView() : reader.take(reader.u8());
      if ((type & kMayChange) != 0 && !value.empty()) {
        std::fill_n(text + packet.offset_of(value), value.size(), 0);
      }
    }
  });
}

void replace_ah(std::span<uint8_t> bytes, const ioam::Packet& packet) {
  constexpr uint8_t kPaddingTlv = 4;  // RFC 8754 2.1.1.2
  bytes[walk_option_headers(packet, [](ByteView /*options*/) {})] = net::kRoutingHeader;
  const std::span<uint8_t> header = bytes.subspan(packet.offset_of(packet.ah), ioam::Ah::kSize);
  std::fill(header.begin() + 1, header.end(), 0);
  header[1] = ioam::Ah::kSize / 8 - 1;
  header[2] = net::kSegmentRouting;
  copy_bytes(packet.destination.mapped(), &header[8]);
  header[ioam::kOneSegmentSize] = kPaddingTlv;
  header[ioam::kOneSegmentSize + 1] = ioam::Ah::kSize - ioam::kOneSegmentSize - 2;
}

std::span<uint8_t> rewrap(std::span<uint8_t> bytes, const ioam::Packet& packet,
                          uint32_t flow_label) {
  static_assert(ioam::Ah::kSize >= ioam::kOneSegmentSize);
  const size_t length = ioam::kOneSegmentSize + packet.payload.size();
  const std::span<uint8_t> shorter =
      bytes.first(packet.bytes.size()).last(net::kIpv6HeaderSize + length);
  store(shorter.first(4), 6U << 28 | flow_label);
  store(shorter.subspan(4, 2), length);
  shorter[6] = net::kRoutingHeader;
  shorter[7] = packet.hop_limit;
  uint8_t* header =
      copy_bytes(packet.destination.mapped(), copy_bytes(packet.source.mapped(), &shorter[8]));
  std::fill_n(header, 8, 0);
  header[0] = packet.protocol;
  header[1] = ioam::kOneSegmentSize / 8 - 1;
  header[2] = net::kSegmentRouting;
  copy_bytes(packet.destination.mapped(), header + 8);
  return shorter;
}

}  // namespace shinar::protect
