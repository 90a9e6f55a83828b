#include "policy/packet/sender.h"

#include "policy/limits.h"

namespace shinar::policy {
namespace {

uint32_t folded(const RouterId& router) {
  return static_cast<uint32_t>(router.number() * 0x9e3779b97f4a7c15 >> 32);
}

}  // namespace

// It is the nonce of equation 6, so no two packets share it.
uint64_t Sender::next_timestamp(const Moment& now) {
  const auto clock = static_cast<uint64_t>(std::chrono::nanoseconds(now.since_1970).count());
  if (timestamp_ > clock + std::chrono::nanoseconds(1s).count()) {
    awaited_.clear();  // the clock has been set back
    awaited_probes_.clear();
    timestamp_ = last_settled_ = 0;
  }
  return timestamp_ = std::max(timestamp_ + 1, clock);
}

bool Sender::add(Bytes& out, std::span<const Step> steps, const InnerPacket& inner,
                 uint64_t path_id, const Moment& now) {
  return write(out, steps, kDeliver, inner, path_id, now);
}

bool Sender::write(Bytes& out, std::span<const Step> steps, uint16_t last_function,
                   const InnerPacket& inner, uint64_t path_id, const Moment& now) {
  keys_.forget_stale();
  const size_t hops = steps.size();
  Unsealed unsealed{};
  std::array<Address, kMaxHops> segments;
  std::array<uint32_t, kMaxHops> key_ids{};
  for (size_t segment = 0; segment < hops; ++segment) {
    const Step& step = steps[hops - 1 - segment];
    const RouterId& router = step.router;
    key_ids[segment] = keyring_.issued_key_id(router, now.steady).value_or(0);
    unsealed.keys[segment] = keys_.find(router, key_ids[segment]);
    if (unsealed.keys[segment] == nullptr) {
      return false;
    }
    const uint16_t function = segment == 0 ? last_function : steps[hops - segment].arrival;
    segments[segment] = segment_of(keyring_.locators.domain, router,
                                   step.after_stretch ? function ^ kStretchBits : function);
  }
  net::IpHeader header = net::parse_ip(inner.bytes).value_or(net::IpHeader());
  const uint8_t protocol = inner.bytes.empty() || inner.probe || last_function != kDeliver ? kProbe
                           : header.destination.is_v4() ? uint8_t{net::kIpv4Inside}
                                                        : uint8_t{net::kIpv6Inside};
  header.source = keyring_.locators.locator;
  header.traffic_class &= 0xfc;  // RFC 6040 4.1: Linux would not carry a congestion mark inwards
  const Routed packet = unsealed.packet =
      Routed::write(out, header, std::span(segments).first(hops), protocol, inner.bytes);
  packet.flags() = inner.authenticated ? 1 : 0;
  unsealed.awaited = {next_timestamp(now), path_id, now.steady, static_cast<uint8_t>(hops),
                      protocol == kProbe};
  store(packet.timestamp(), unsealed.awaited.timestamp);
  for (size_t segment = 0; segment < hops; ++segment) {
    const Step& step = steps[hops - 1 - segment];
    store(packet.field(segment).first(4), key_ids[segment]);
    store(packet.field(segment).subspan(4, 2), step.index);  // finish() encrypts it
    unsealed.editions[segment] = step.edition;
    unsealed.awaited.routers[segment] = folded(step.router);
  }
  unsealed_.push_back(unsealed);
  return true;
}

// Each pass has messages of one length, which share the lanes best.
void Sender::finish(const TellUnawaited& unawaited) {
  const auto for_each_hop = [&](auto visit) {
    for (Unsealed& each : unsealed_) {
      for (size_t segment = 0; segment < each.packet.hops(); ++segment) {
        visit(each, segment, each.tags[segment]);
      }
    }
    batch_.finish();
  };
  for_each_hop([&](Unsealed& each, size_t segment, Tag& pad) {
    each.keys[segment]->pad(batch_, each.packet, pad);
  });
  for_each_hop([&](Unsealed& each, size_t segment, Tag& tag) {
    const std::span<uint8_t> index = each.packet.field(segment).subspan(4, 2);
    store(index, Reader(index).u16() ^ Reader(tag).u16());
    each.keys[segment]->hop_mac(batch_, each.packet, segment, each.editions[segment], tag);
  });
  for (Unsealed& each : unsealed_) {
    each.keys[0]->destination_mac(batch_, each.packet, each.whole);
  }
  for_each_hop([](Unsealed& each, size_t segment, const Tag& tag) {
    Reader mac(tag);
    mac.read(each.packet.field(segment).last(kProofSize));
    each.awaited.proofs[segment] = mac.u32();
  });
  for (const Unsealed& each : unsealed_) {
    copy_bytes(each.whole, each.packet.destination_field().data());
    await(each.awaited, unawaited);
  }
  unsealed_.clear();
}

void Sender::await(const Awaited& packet, const TellUnawaited& unawaited) {
  std::deque<Awaited>& queue = packet.probe ? awaited_probes_ : awaited_;
  const auto give_up = [&](const Awaited& each) {
    if (!each.settled && !each.probe && unawaited) {
      unawaited({each.path_id, each.sent, packet.sent - each.sent});
    }
  };
  // One that a later packet has overtaken is lost or on a slower path, and must not keep others
  // out.
  const auto overtaken = [&] {
    return queue.size() >= kMaxAwaitedPackets && queue.front().timestamp < last_settled_;
  };
  while (!queue.empty() && (queue.front().settled || overtaken())) {
    give_up(queue.front());
    queue.pop_front();
  }
  // Making room would forget each packet of a fast flow just before its reply.
  if (queue.size() < kMaxAwaitedPackets) {
    queue.push_back(packet);
  } else {
    give_up(packet);
  }
}

Sender::Awaited* Sender::find_awaited(uint64_t timestamp) {
  for (std::deque<Awaited>* queue : {&awaited_, &awaited_probes_}) {
    const auto found = std::ranges::lower_bound(*queue, timestamp, {}, &Awaited::timestamp);
    if (found != queue->end() && found->timestamp == timestamp) {
      return &*found;
    }
  }
  return nullptr;
}

Routed Sender::seal_last() {
  const Routed packet = unsealed_.back().packet;
  finish();
  return packet;
}

std::optional<Routed> Sender::encapsulate(std::span<const Step> steps, const InnerPacket& inner,
                                          uint64_t path_id, const Moment& now) {
  return add(packet_, steps, inner, path_id, now) ? std::optional(seal_last()) : std::nullopt;
}

std::optional<Routed> Sender::encapsulate(const StretchProbe& probe, uint64_t path_id,
                                          const Moment& now) {
  const std::array steps{Step{.router = probe.to, .arrival = kByStretch, .after_stretch = true}};
  const Bytes padding(probe.size - std::min(probe.size, Routed::overhead(1)));
  return write(packet_, steps, kSurvey ^ kStretchBits, {padding}, path_id, now)
             ? std::optional(seal_last())
             : std::nullopt;
}

// A reply retraces the path, so its length says which hop it is from.
std::optional<Sender::Receipt> Sender::settle(Reader& entries, const RouterId& from,
                                              Outcome outcome, size_t hops, Time now) {
  const uint64_t timestamp = entries.u64();
  Reader proofs(entries.take(outcome == Outcome::delivered ? hops * kProofSize : 0));
  Awaited* sent = find_awaited(timestamp);
  if (!entries.ok() || sent == nullptr || sent->settled || hops > sent->hops ||
      (outcome == Outcome::delivered && hops != sent->hops) ||
      sent->routers[sent->hops - hops] != folded(from)) {
    return std::nullopt;
  }
  sent->settled = true;
  last_settled_ = timestamp;
  Receipt receipt{sent->path_id, sent->hops, sent->probe, now - sent->sent, outcome, hops - 1};
  for (size_t segment = 0; !proofs.empty(); ++segment) {
    if (proofs.u32() != sent->proofs[segment]) {
      receipt.outcome = Outcome::diverted;
      receipt.hop = hops - 1 - segment;
    }
  }
  return receipt;
}

bool Sender::take_reply(const Routed& reply, Time now,
                        const std::function<void(const Receipt&)>& told) {
  const ByteView whole = reply.payload();
  const ByteView body = whole.first(whole.size() - std::min(whole.size(), sizeof(Tag)));
  Reader in(body);
  const uint8_t version = in.u8();
  const auto outcome = static_cast<Outcome>(in.u8());
  keys_.forget_stale();
  const HopKey* key = keys_.find(reply.sender(), in.u32());
  const bool known = outcome == Outcome::delivered ||
                     (outcome >= Outcome::clock && outcome <= Outcome::not_the_egress);
  if (!in.ok() || version != kReplyVersion || !known || key == nullptr) {
    return false;
  }
  Tag tag{};
  key->reply_mac(batch_, body, tag);
  batch_.finish();
  if (!equal_in_constant_time(tag, truncated(whole.subspan(body.size())))) {
    return false;
  }
  while (!in.empty()) {
    if (const auto receipt = settle(in, reply.sender(), outcome, reply.hops(), now)) {
      told(*receipt);
    }
  }
  return true;
}

void Sender::forget_before(Time time) {
  for (std::deque<Awaited>* queue : {&awaited_, &awaited_probes_}) {
    while (!queue->empty() && queue->front().sent < time) {
      queue->pop_front();
    }
  }
}

}  // namespace shinar::policy
