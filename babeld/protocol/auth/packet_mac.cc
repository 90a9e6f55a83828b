#include "babeld/protocol/auth/packet_mac.h"

namespace shinar {
namespace {

ByteView packet_tag(const MacKey& key, const Endpoints& endpoints, ByteView header_and_body,
                    MacKey::TagBuffer& buffer) {
  const std::array port{static_cast<uint8_t>(endpoints.port >> 8),
                        static_cast<uint8_t>(endpoints.port)};
  return key.compute(
      {endpoints.source.bytes(), port, endpoints.destination.bytes(), port, header_and_body},
      buffer);
}

template <class Predicate>
bool any_mac(ByteView trailer, Predicate wanted) {
  Reader reader(trailer);
  while (const auto tlv = wire::next_tlv(reader)) {
    if (tlv->type == wire::kMac && wanted(tlv->payload)) {
      return true;
    }
  }
  return false;
}

}  // namespace

std::optional<Refusal> check_mac(const wire::Frame& frame, const Endpoints& endpoints,
                                 const KeyList& keys) {
  if (!any_mac(frame.trailer, [](ByteView /*mac*/) { return true; })) {
    return Refusal::no_mac;
  }
  for (const auto& key : keys) {
    MacKey::TagBuffer buffer;
    const ByteView tag = packet_tag(*key, endpoints, frame.header_and_body, buffer);
    if (any_mac(frame.trailer, [&](ByteView mac) { return equal_in_constant_time(mac, tag); })) {
      return std::nullopt;
    }
  }
  return Refusal::bad_mac;
}

size_t PacketSealer::overhead(const KeyList& keys) {
  size_t size = wire::kHeaderSize + (keys.empty() ? 0 : kCounterTlvSize);
  for (const auto& key : keys) {
    size += 2 + key->tag_size();
  }
  return size;
}

void PacketSealer::seal(ByteView body, const Endpoints& endpoints, const KeyList& keys,
                        Entropy& entropy, Bytes& packet) {
  packet.clear();
  Writer out(packet);
  out.u8(wire::kMagic).u8(wire::kVersion);
  out.u16(body.size() + (keys.empty() ? 0 : kCounterTlvSize)).bytes(body);
  if (keys.empty()) {
    return;
  }
  if (!index_ || counter_ == 0) {
    entropy.fill(index_.emplace());
  }
  out.u8(wire::kPacketCounter).u8(kCounterTlvSize - 2).u32(counter_++).bytes(*index_);
  const size_t covered = packet.size();
  for (const auto& key : keys) {
    MacKey::TagBuffer buffer;
    const ByteView tag = packet_tag(*key, endpoints, ByteView(packet).first(covered), buffer);
    out.u8(wire::kMac).u8(tag.size()).bytes(tag);
  }
}

}  // namespace shinar
