#include "tests/sim/stock/packet_reader.h"

#include <stdexcept>

#include "babeld/protocol/wire/decoder.h"
#include "babeld/protocol/wire/tlv.h"

namespace shinar::sim {
namespace {

class UpdateReader {
 public:
  explicit UpdateReader(const Address& sender) : ipv6_next_hop_(sender) {}

  void read_router_id(Reader& reader) {
    reader.u16();
    reader.read(router_id_.emplace().bytes);
  }

  void read_next_hop(Reader& reader) {
    const uint8_t encoding = reader.u8();
    reader.u8();
    if (encoding == wire::kIpv4) {
      ipv4_next_hop_ = Address(Family::ipv4, reader.take(4));
      return;
    }
    std::array<uint8_t, 16> bytes{0xfe, 0x80};
    reader.read(std::span(bytes).last(encoding == wire::kLinkLocal ? 8 : 16));
    ipv6_next_hop_ = Address(Family::ipv6, bytes);
  }

  std::optional<UpdateTlv> read_update(Reader& reader) {
    const uint8_t encoding = reader.u8();
    const uint8_t flags = reader.u8();
    const unsigned length = reader.u8();
    const size_t omitted = reader.u8();
    UpdateTlv update{.router_id = router_id_};
    update.interval = Centiseconds(reader.u16());
    update.seqno = {reader.u16()};
    update.metric = {reader.u16()};
    if (encoding == wire::kWildcard) {
      return update;
    }
    if (encoding != wire::kIpv4 && encoding != wire::kIpv6) {
      return std::nullopt;
    }
    const bool ipv4 = encoding == wire::kIpv4;
    Bytes& default_prefix = ipv4 ? ipv4_default_ : ipv6_default_;
    Bytes bytes = default_prefix;
    bytes.resize(omitted);
    Writer(bytes).bytes(reader.take((length + 7) / 8 - omitted));
    bytes.resize(ipv4 ? 4 : 16);
    if ((flags & wire::kDefaultPrefixFlag) != 0) {
      default_prefix = bytes;
    }
    if ((flags & wire::kRouterIdFlag) != 0) {
      std::ranges::copy_backward(ByteView(bytes).last(ipv4 ? 4 : 8),
                                 router_id_.emplace().bytes.end());
    }
    update.key = RouteKey{Prefix(Address(ipv4 ? Family::ipv4 : Family::ipv6, bytes), length)};
    update.router_id = router_id_;
    update.next_hop = ipv4 ? ipv4_next_hop_ : ipv6_next_hop_;
    while (const auto sub_tlv = wire::next_tlv(reader)) {
      if ((sub_tlv->type & wire::kMandatoryBit) != 0) {
        return std::nullopt;
      }
    }
    return update;
  }

 private:
  std::optional<RouterId> router_id_;
  std::optional<Address> ipv4_next_hop_;
  std::optional<Address> ipv6_next_hop_;
  Bytes ipv4_default_;
  Bytes ipv6_default_;
};

// The other TLVs have no state, so Shinar's decoder hides nothing of them.
void read_stateless(ByteView tlv, const Address& sender, std::vector<ReceivedTlv>& result) {
  wire::Body body;
  if (!wire::decode(tlv, sender, body)) {
    throw std::logic_error("a router sent a malformed TLV");
  }
  for (const wire::Message& message : body.messages) {
    std::visit(
        [&]<class Message>(const Message& each) {
          if constexpr (std::is_constructible_v<ReceivedTlv, Message>) {
            result.emplace_back(each);
          }
        },
        message);
  }
}

}  // namespace

std::vector<ReceivedTlv> read_packet(ByteView packet, const Address& sender) {
  std::vector<ReceivedTlv> result;
  UpdateReader updates(sender);
  Reader body(wire::split_frame(packet).value().body());
  while (!body.empty()) {
    const ByteView start = body.rest();
    const wire::Tlv tlv = wire::next_tlv(body).value();
    Reader payload(tlv.payload);
    if (tlv.type == wire::kRouterId) {
      updates.read_router_id(payload);
    } else if (tlv.type == wire::kNextHop) {
      updates.read_next_hop(payload);
    } else if (tlv.type != wire::kUpdate) {
      read_stateless(start.first(start.size() - body.rest().size()), sender, result);
    } else if (const auto update = updates.read_update(payload)) {
      result.emplace_back(*update);
    }
    if (!payload.ok()) {
      throw std::logic_error("a router sent a truncated TLV");
    }
  }
  return result;
}

}  // namespace shinar::sim
