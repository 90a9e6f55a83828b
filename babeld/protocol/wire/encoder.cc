#include "babeld/protocol/wire/encoder.h"

namespace shinar::wire {
namespace {

// Intervals are promises, so they round up. 0xffff would mean "never" (RFC 8966 4.6.9).
size_t centiseconds(Duration interval) {
  return static_cast<size_t>(
      std::min<int64_t>(std::chrono::ceil<Centiseconds>(interval).count(), UINT16_MAX - 1));
}

Encoding plain_encoding(Family family) {
  return family == Family::ipv4 ? kIpv4 : kIpv6;
}

Encoding address_encoding(const Address& address) {
  const bool short_form = std::ranges::equal(ByteView(address.mapped()).first(8), kLinkLocalPrefix);
  return short_form ? kLinkLocal : plain_encoding(address.family());
}

ByteView address_bytes(const Address& address) {
  return address_encoding(address) == kLinkLocal ? address.bytes().last(8) : address.bytes();
}

void write_source(Writer& out, const RouteKey& key) {
  if (key.source_specific()) {
    const ByteView bytes = key.source.significant_bytes();
    out.u8(kSourcePrefix).u8(1 + bytes.size()).u8(key.source.length()).bytes(bytes);
  }
}

}  // namespace

void Encoder::clear() {
  body_.clear();
  state_ = {.ipv6_next_hop = sender_};
}

template <class Fill>
void Encoder::append(uint8_t type, Fill fill) {
  Writer out(body_);
  out.u8(type).u8(0);
  const size_t start = body_.size();
  fill(out);
  body_[start - 1] = static_cast<uint8_t>(body_.size() - start);
}

bool Encoder::keep_if_room(size_t old_size, size_t spare) {
  if (body_.size() + spare <= capacity_) {
    return true;
  }
  body_.resize(old_size);
  return false;
}

template <class Fill>
bool Encoder::append_if_room(uint8_t type, Fill fill, size_t spare) {
  const size_t old_size = body_.size();
  append(type, fill);
  return keep_if_room(old_size, spare);
}

bool Encoder::add(const AckRequest& request) {
  return append_if_room(
      kAckRequest,
      [&](Writer& out) { out.u16(0).u16(request.opaque).u16(centiseconds(request.interval)); }, 0);
}

bool Encoder::add(const Ack& ack) {
  return append_if_room(kAck, [&](Writer& out) { out.u16(ack.opaque); });
}

bool Encoder::add(const Hello& hello) {
  return append_if_room(kHello, [&](Writer& out) {
    out.u16(hello.unicast ? kUnicastHelloFlag : 0);
    out.u16(hello.seqno.value).u16(centiseconds(hello.interval));
    if (hello.timestamp) {
      out.u8(kTimestamp).u8(4).u32(*hello.timestamp);
    }
  });
}

bool Encoder::add(const Ihu& ihu) {
  return append_if_room(kIhu, [&](Writer& out) {
    out.u8(ihu.address ? address_encoding(*ihu.address) : kWildcard).u8(0);
    out.u16(ihu.rxcost.value).u16(centiseconds(ihu.interval));
    if (ihu.address) {
      out.bytes(address_bytes(*ihu.address));
    }
    if (ihu.echo) {
      out.u8(kTimestamp).u8(8).u32(ihu.echo->origin).u32(ihu.echo->received);
    }
  });
}

void Encoder::append_update(Encoding encoding, uint8_t flags, const Update& update) {
  const Prefix& prefix = update.key.destination;
  const ByteView bytes = prefix.significant_bytes();
  std::optional<Address>& previous = state_.default_prefix[encoding];
  size_t omitted = 0;
  // IPv4 would gain a byte or two, and BIRD 2.0 refuses it compressed.
  if (encoding == kIpv6) {
    if (previous) {
      omitted =
          static_cast<size_t>(std::ranges::mismatch(bytes, previous->bytes()).in1 - bytes.begin());
    }
    // A parser that skips source-specific updates must not be left behind by one.
    if (!update.key.source_specific()) {
      flags |= kDefaultPrefixFlag;
      previous = prefix.address();
    }
  }
  append(kUpdate, [&](Writer& out) {
    out.u8(encoding).u8(flags).u8(prefix.length()).u8(omitted).u16(centiseconds(update.interval));
    out.u16(update.seqno.value).u16(update.metric.value).bytes(bytes.subspan(omitted));
    write_source(out, update.key);
  });
}

void Encoder::use_next_hop(const Address& address) {
  auto& next_hop = address.is_v4() ? state_.ipv4_next_hop : state_.ipv6_next_hop;
  if (next_hop != address) {
    next_hop = address;
    append(kNextHop, [&](Writer& out) {
      out.u8(address_encoding(address)).u8(0).bytes(address_bytes(address));
    });
  }
}

void Encoder::use_router_id(const RouterId& id) {
  state_.router_id = id;
  append(kRouterId, [&](Writer& out) { out.u16(0).bytes(id.bytes); });
}

bool Encoder::add(const Update& update) {
  const size_t old_size = body_.size();
  const ParserState old_state = state_;
  const Prefix& prefix = update.key.destination;
  use_next_hop(update.next_hop);
  uint8_t flags = 0;
  if (state_.router_id != update.router_id) {
    state_.router_id = update.router_id;
    if (prefix.length() == 128 && !update.key.source_specific() &&
        std::ranges::equal(prefix.address().bytes().last(8), update.router_id.bytes)) {
      flags = kRouterIdFlag;
    } else {
      use_router_id(update.router_id);
    }
  }
  const bool via_v6 = prefix.family() == Family::ipv4 && !update.next_hop.is_v4();
  append_update(via_v6 ? kV4ViaV6 : plain_encoding(prefix.family()), flags, update);
  if (!keep_if_room(old_size)) {
    state_ = old_state;
    return false;
  }
  return true;
}

bool Encoder::add(const Retraction& retraction) {
  const size_t old_size = body_.size();
  const ParserState old_state = state_;
  const RouteKey key = retraction.key.value_or(RouteKey{});
  if (retraction.next_hop) {
    use_next_hop(*retraction.next_hop);
  }
  if (retraction.any_router_id && retraction.any_router_id != state_.router_id) {
    use_router_id(*retraction.any_router_id);
  }
  append_update(retraction.key ? plain_encoding(key.destination.family()) : kWildcard, 0,
                {key, {}, retraction.seqno, kInfinity, retraction.interval, {}});
  if (!keep_if_room(old_size)) {
    state_ = old_state;
    return false;
  }
  return true;
}

bool Encoder::add(const RouteRequest& request) {
  return append_if_room(kRouteRequest, [&](Writer& out) {
    const RouteKey key = request.key.value_or(RouteKey{});
    out.u8(request.key ? plain_encoding(key.destination.family()) : kWildcard);
    out.u8(key.destination.length()).bytes(key.destination.significant_bytes());
    write_source(out, key);
  });
}

bool Encoder::add(const SeqnoRequest& request) {
  return append_if_room(kSeqnoRequest, [&](Writer& out) {
    const Prefix& prefix = request.key.destination;
    out.u8(plain_encoding(prefix.family())).u8(prefix.length()).u16(request.seqno.value);
    out.u8(request.hop_count).u8(0).bytes(request.router_id.bytes);
    out.bytes(prefix.significant_bytes());
    write_source(out, request.key);
  });
}

bool Encoder::add(const ChallengeRequest& request) {
  return append_if_room(kChallengeRequest, [&](Writer& out) { out.bytes(request.nonce); });
}

bool Encoder::add(const ChallengeReply& reply) {
  return append_if_room(kChallengeReply, [&](Writer& out) { out.bytes(reply.nonce); });
}

}  // namespace shinar::wire
