#include "protect/ah.h"

namespace shinar::protect {
namespace {

// Calls `visit` with each header before AH.
template <class Visitor>
void walk_option_headers(const ioam::Packet& packet, Visitor visit) {
  for (size_t at = net::kIpv6HeaderSize; at < packet.offset_of(packet.ah);) {
    const size_t size = 8 * (packet.bytes[at + 1] + size_t{1});
    visit(packet.bytes.subspan(at + 2, size - 2));
    at += size;
  }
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

}  // namespace shinar::protect
