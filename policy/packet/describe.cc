#include "policy/packet/describe.h"

#include "policy/packet/replies.h"

namespace shinar::policy {
namespace {

// Whether the first TLV after the segments has our type, in a header that Routed has refused.
bool has_unsound_tlv(ByteView bytes) {
  Reader header(bytes.subspan(net::kIpv6HeaderSize));
  header.u8();
  const size_t size = 8 * size_t{header.u8()};
  const uint8_t type = header.u8();
  header.u8();
  const size_t segments_size = 16 * (header.u8() + size_t{1});
  header.take(3 + segments_size);
  return type == net::kSegmentRouting && segments_size < size && header.u8() == kValidationTlv;
}

JsonObject describe_segment(const Routed& packet, size_t segment) {
  JsonObject hop;
  hop.add("router_id", packet.router(segment).text());
  if (packet.function(segment) >= kFirstLink) {
    hop.add("link", packet.function(segment));
  }
  hop.add("passed", segment > packet.left());
  if (!packet.is_reply()) {
    Reader field(packet.field(segment));
    hop.add("key_id", field.u32());
    hop.add("encrypted_index", hex(field.take(2)));
    hop.add("validation_field", hex(field.rest()));
  }
  return hop;
}

void add_tlv(JsonObject& object, const Routed& packet) {
  constexpr uint64_t kNanosecondsPerSecond = 1'000'000'000;
  // In two parts, since many readers of JSON lose digits beyond 53 bits.
  const uint64_t time = Reader(packet.timestamp()).u64();
  object.add("option", "steering")
      .add("version", kValidationVersion)
      .add("flags", packet.flags())
      .add("probe", packet.protocol() == kProbe)
      .add("seconds", time / kNanosecondsPerSecond)
      .add("nanoseconds", time % kNanosecondsPerSecond)
      .add("destination_field", hex(packet.destination_field()));
}

void add_reply(JsonObject& object, const Routed& packet) {
  object.add("option", "steering-reply");
  Reader body(packet.payload());
  const uint8_t version = body.u8();
  const uint8_t outcome = body.u8();
  const uint32_t key_id = body.u32();
  if (body.ok() && version == kReplyVersion && outcome < kOutcomeNames.size()) {
    object.add("version", version).add("outcome", kOutcomeNames[outcome]).add("key_id", key_id);
  } else {
    object.add("malformed", true);
  }
}

}  // namespace

std::optional<JsonObject> describe_steering(ByteView bytes) {
  if (bytes.size() < Routed::kSegmentsAt || bytes[0] >> 4 != 6 ||
      net::ipv6::kNextHeader.read(bytes) != net::kRoutingHeader) {
    return std::nullopt;
  }
  Bytes copy(bytes.begin(), bytes.end());  // a Routed can write
  const auto packet = Routed::parse(copy);
  JsonObject object;
  if (!packet) {
    return has_unsound_tlv(bytes)
               ? std::optional(object.add("option", "steering").add("malformed", true))
               : std::nullopt;
  }
  if (packet->is_reply()) {
    add_reply(object, *packet);
  } else {
    add_tlv(object, *packet);
  }
  std::vector<JsonObject> hops;
  for (size_t segment = packet->hops(); segment-- > 0;) {
    hops.push_back(describe_segment(*packet, segment));
  }
  return object.add("segments_left", packet->left()).add("hops", hops);
}

}  // namespace shinar::policy
