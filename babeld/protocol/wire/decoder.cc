#include "babeld/protocol/wire/decoder.h"

#include "babeld/protocol/wire/tlv.h"

namespace shinar::wire {
namespace {

using AddressBytes = std::array<uint8_t, 16>;

std::optional<Family> prefix_family(uint8_t encoding) {
  if (encoding == kIpv4 || encoding == kV4ViaV6) {
    return Family::ipv4;
  }
  return encoding == kIpv6 ? std::optional(Family::ipv6) : std::nullopt;
}

// Refuses IPv4-mapped addresses sent as IPv6, which would otherwise pass for IPv4.
std::optional<Prefix> make_prefix(Family family, ByteView bytes, unsigned length) {
  const Address address(family, bytes);
  if (length > address_bits(family) || address.family() != family) {
    return std::nullopt;
  }
  return Prefix(address, length);
}

std::optional<Prefix> read_prefix(Reader& reader, Family family, unsigned length) {
  return make_prefix(family, reader.take((length + 7) / 8), length);
}

// RFC 9229 2.4: a neighbour's address is never in AE 4.
std::optional<Address> read_address(Reader& reader, uint8_t encoding) {
  if (encoding == kLinkLocal) {
    std::array<uint8_t, 16> bytes{};
    std::ranges::copy(kLinkLocalPrefix, bytes.begin());
    reader.read(std::span(bytes).last(8));
    return Address(Family::ipv6, bytes);
  }
  if (encoding != kIpv4 && encoding != kIpv6) {
    return std::nullopt;
  }
  const Family family = *prefix_family(encoding);
  const auto host = read_prefix(reader, family, address_bits(family));
  return host ? std::optional(host->address()) : std::nullopt;
}

Duration read_interval(Reader& reader) {
  return Centiseconds(reader.u16());
}

struct SubTlvs {
  bool usable = true;  // false: the enclosing TLV is ignored (RFC 8966 4.4)
  ByteView timestamp;
  std::optional<Prefix> source;
};

// A Source Prefix is understood only where `family` is given (RFC 9079 7.1).
SubTlvs read_sub_tlvs(const Reader& enclosing, std::optional<Family> family = std::nullopt) {
  SubTlvs result;
  Reader reader(enclosing.rest());
  while (const auto sub = next_tlv(reader)) {
    if (sub->type == kTimestamp) {
      result.timestamp = sub->payload;
    } else if (sub->type == kSourcePrefix && family && !result.source) {
      Reader payload(sub->payload);
      result.source = read_prefix(payload, *family, payload.u8());
      result.usable &= payload.ok() && result.source && result.source->length() > 0;
    } else if ((sub->type & kMandatoryBit) != 0) {
      result.usable = false;
    }
  }
  result.usable &= reader.ok();
  return result;
}

std::optional<RouteKey> finish_key(const Reader& reader, const std::optional<Prefix>& prefix) {
  if (!prefix) {
    return std::nullopt;
  }
  const SubTlvs subs = read_sub_tlvs(reader, prefix->family());
  if (!subs.usable) {
    return std::nullopt;
  }
  return subs.source ? RouteKey{*prefix, *subs.source} : RouteKey{*prefix};
}

std::optional<RouteKey> read_key(Reader& reader, uint8_t encoding, unsigned length) {
  const auto family = prefix_family(encoding);
  return family ? finish_key(reader, read_prefix(reader, *family, length)) : std::nullopt;
}

// Holds the parser state of RFC 8966 4.5, which changes even for TLVs that are then ignored.
class Decoder {
 public:
  Decoder(const Address& sender, Body& result) : result_(result), ipv6_next_hop_(sender) {}

  void decode(uint8_t type, Reader& reader) {
    switch (type) {
      case kAckRequest:
        return ack_request(reader);
      case kAck:
        return ack(reader);
      case kHello:
        return hello(reader);
      case kIhu:
        return ihu(reader);
      case kRouterId:
        return router_id(reader);
      case kNextHop:
        return next_hop(reader);
      case kUpdate:
        return update(reader);
      case kRouteRequest:
        return route_request(reader);
      case kSeqnoRequest:
        return seqno_request(reader);
      case kPacketCounter:
        return packet_counter(reader);
      case kChallengeRequest:
      case kChallengeReply:
        return challenge(type, reader.rest());
      default:
        return;
    }
  }

 private:
  template <class T>
  void emit_if(bool valid, const T& message) {
    if (valid) {
      result_.messages.emplace_back(message);
    }
  }

  void ack_request(Reader& reader) {
    reader.u16();
    const AckRequest request{reader.u16(), read_interval(reader)};
    emit_if(request.interval > 0s && read_sub_tlvs(reader).usable, request);
  }

  void ack(Reader& reader) {
    const Ack message{reader.u16()};
    emit_if(read_sub_tlvs(reader).usable, message);
  }

  void hello(Reader& reader) {
    Hello message{(reader.u16() & kUnicastHelloFlag) != 0, {reader.u16()}, read_interval(reader)};
    const SubTlvs subs = read_sub_tlvs(reader);
    if (subs.timestamp.size() >= 4) {
      message.timestamp = Reader(subs.timestamp).u32();
    }
    emit_if(subs.usable, message);
  }

  void ihu(Reader& reader) {
    const uint8_t encoding = reader.u8();
    reader.u8();
    Ihu message{.rxcost = {reader.u16()}, .interval = read_interval(reader)};
    message.address = read_address(reader, encoding);
    const SubTlvs subs = read_sub_tlvs(reader);
    if (Reader stamps(subs.timestamp); subs.timestamp.size() >= 8) {
      message.echo = TimestampEcho{stamps.u32(), stamps.u32()};
    }
    const bool addressed = message.address || encoding == kWildcard;
    emit_if(addressed && message.interval > 0s && subs.usable, message);
  }

  void router_id(Reader& reader) {
    reader.u16();
    reader.read(router_id_.bytes);
  }

  void next_hop(Reader& reader) {
    const uint8_t encoding = reader.u8();
    reader.u8();
    if (const auto address = read_address(reader, encoding)) {
      (address->is_v4() ? ipv4_next_hop_ : ipv6_next_hop_) = address;
      result_.ipv4_next_hop = ipv4_next_hop_;
    } else if (encoding == kIpv6) {
      ipv6_next_hop_.reset();  // of no use, but it still replaces the one before
    }
  }

  // The first address of an update's prefix, whether or not that can be routed.
  std::optional<AddressBytes> decompress(Reader& reader, uint8_t encoding, unsigned length,
                                         size_t omitted) {
    const unsigned bits = address_bits(prefix_family(encoding).value_or(Family::ipv6));
    if (length > bits || omitted > bits / 8 || (omitted > 0 && !default_prefix_[encoding])) {
      return std::nullopt;
    }
    AddressBytes bytes{};
    if (encoding == kLinkLocal) {
      omitted = kLinkLocalPrefix.size();
      copy_bytes(kLinkLocalPrefix, bytes.data());
    } else if (omitted > 0) {
      bytes = *default_prefix_[encoding];
    }
    const size_t size = std::max<size_t>((length + 7) / 8, omitted);
    reader.read(std::span(bytes).subspan(omitted, size - omitted));
    for (size_t index = length / 8; index < bytes.size(); ++index) {
      bytes[index] &= static_cast<uint8_t>(index == length / 8 ? 0xff00 >> (length % 8) : 0);
    }
    return bytes;
  }

  // If the prefix cannot be read, what the flags would have set is undefined from here on.
  void apply_flags(uint8_t encoding, uint8_t flags, const std::optional<AddressBytes>& bytes) {
    if ((flags & kDefaultPrefixFlag) != 0 && encoding != kLinkLocal) {
      default_prefix_[encoding] = bytes;
    }
    if ((flags & kRouterIdFlag) != 0) {
      router_id_ = {};
      if (bytes) {
        const ByteView all(*bytes);
        const ByteView low = prefix_family(encoding) == Family::ipv4 ? all.first(4) : all.last(8);
        std::ranges::copy_backward(low, router_id_.bytes.end());
      }
    }
  }

  void update(Reader& reader) {
    const uint8_t encoding = reader.u8();
    const uint8_t flags = reader.u8();
    const unsigned length = reader.u8();
    const size_t omitted = reader.u8();
    const Duration interval = read_interval(reader);
    const Seqno seqno{reader.u16()};
    const Metric metric{reader.u16()};
    if (encoding == kWildcard) {
      emit_if(!metric.finite() && length == 0 && omitted == 0 && read_sub_tlvs(reader).usable,
              Retraction{std::nullopt, seqno, interval});
      return;
    }
    if (encoding >= kEncodings) {
      return;
    }
    const auto bytes = decompress(reader, encoding, length, omitted);
    apply_flags(encoding, flags, bytes);
    const auto family = prefix_family(encoding);  // none for AE 3, which is never routed
    const auto key =
        family && bytes ? finish_key(reader, make_prefix(*family, *bytes, length)) : std::nullopt;
    const auto& via = encoding == kIpv4 ? ipv4_next_hop_ : ipv6_next_hop_;
    if (!metric.finite()) {
      emit_if(key.has_value(), Retraction{key, seqno, interval});
    } else if (key && via && router_id_.valid() && interval > 0s) {
      result_.messages.emplace_back(Update{*key, router_id_, seqno, metric, interval, *via});
    }
  }

  void route_request(Reader& reader) {
    const uint8_t encoding = reader.u8();
    const unsigned length = reader.u8();
    const auto key = read_key(reader, encoding, length);
    const bool wildcard = encoding == kWildcard && length == 0 && read_sub_tlvs(reader).usable;
    emit_if(key || wildcard, RouteRequest{key});
  }

  void seqno_request(Reader& reader) {
    const uint8_t encoding = reader.u8();
    const unsigned length = reader.u8();
    SeqnoRequest request{.seqno = {reader.u16()}, .hop_count = reader.u8()};
    reader.u8();
    reader.read(request.router_id.bytes);
    if (const auto key = read_key(reader, encoding, length)) {
      request.key = *key;
      emit_if(request.hop_count > 0 && request.router_id.valid(), request);
    }
  }

  void packet_counter(Reader& reader) {
    const PacketCounter counter{reader.u32(), reader.rest()};
    if (!result_.counter && counter.index.size() <= kMaxIndexSize) {
      result_.counter = counter;
    }
  }

  void challenge(uint8_t type, ByteView nonce) {
    if (nonce.size() > kMaxNonceSize) {
      return;
    }
    if (type == kChallengeRequest) {
      result_.challenge = ChallengeRequest{nonce};
    } else {
      result_.replies.push_back({nonce});
    }
  }

  Body& result_;
  RouterId router_id_;
  std::optional<Address> ipv4_next_hop_;
  std::optional<Address> ipv6_next_hop_;
  std::array<std::optional<AddressBytes>, kEncodings> default_prefix_;
};

}  // namespace

bool decode(ByteView body, const Address& sender, Body& result) {
  result.messages.clear();
  result.ipv4_next_hop.reset();
  result.replies.clear();
  result.counter.reset();
  result.challenge.reset();
  Decoder decoder(sender, result);
  Reader reader(body);
  while (const auto tlv = next_tlv(reader)) {
    Reader payload(tlv->payload);
    decoder.decode(tlv->type, payload);
    if (!payload.ok()) {
      return false;
    }
  }
  return reader.ok();
}

}  // namespace shinar::wire
