#include "policy/packet/replies.h"

#include "policy/limits.h"

namespace shinar::policy {
namespace {

constexpr size_t kReplyHeaderSize = 1 + 1 + 4;

// Whether another packet's entry could make the confirmation too large for some link.
bool is_full(size_t body, size_t hops) {
  const size_t entry = sizeof(uint64_t) + hops * kProofSize;
  return Routed::kSegmentsAt + 16 * hops + body + entry + sizeof(Tag) > net::kIpv6MinimumMtu;
}

}  // namespace

uint64_t first_timestamp_in(const Routed& reply) {
  Reader in(reply.payload());
  in.take(kReplyHeaderSize);
  return in.u64();
}

Replies::Draft Replies::draft(const Routed& packet, Outcome outcome) const {
  Draft result{packet.sender(), Reader(packet.field(packet.left())).u32()};
  for (size_t segment = packet.hops(); segment > packet.left(); --segment) {
    result.segments.push_back(segment_of(locators_.domain, packet.router(segment), kReturn));
  }
  Writer(result.body).u8(kReplyVersion).u8(static_cast<uint8_t>(outcome)).u32(result.key_id);
  return result;
}

void Replies::send(Draft& draft) {
  keys_.forget_stale();
  if (const HopKey* key = keys_.find(draft.ingress, draft.key_id)) {
    Tag tag{};
    key->reply_mac(batch_, draft.body, tag);
    batch_.finish();
    Writer(draft.body).bytes(tag);
    Bytes packet;
    transmit_(Routed::write(packet, {locators_.locator}, draft.segments, net::kControlProtocol,
                            draft.body),
              0);
  }
}

void Replies::answer(const Hop::Item& item, Time now) {
  const Routed& packet = item.packet;
  if (item.outcome >= Outcome::clock && errors_[packet.sender()].take(kMaxErrorsPerIngress, now)) {
    Draft error = draft(packet, item.outcome);
    Writer(error.body).bytes(packet.timestamp());
    send(error);
  }
  if (item.outcome != Outcome::delivered) {
    return;
  }
  name_.clear();
  // A probe has a reply of its own, since it may have come by another link.
  Writer(name_)
      .u8(packet.protocol() == kProbe ? 1 : 0)
      .bytes(packet.sender().bytes)
      .bytes(packet.field(0).first(4))
      .bytes(packet.segments());
  auto place = waiting_.find(name_);
  place =
      place != waiting_.end() ? place : waiting_.emplace(name_, draft(packet, item.outcome)).first;
  Writer out(place->second.body);
  out.bytes(packet.timestamp());
  for (size_t segment = 0; segment < packet.hops(); ++segment) {
    out.bytes(packet.field(segment).last(kProofSize));
  }
  if (is_full(place->second.body.size(), packet.hops()) || packet.protocol() == kProbe ||
      waiting_.size() > kMaxConfirmationDrafts) {
    send(place->second);
    waiting_.erase(place);
  }
  due_ = std::min(due_, now + kConfirmationDelay);
}

Time Replies::advance(Time now) {
  if (due_ <= now) {
    due_ = kNever;
    for (auto& [name, draft] : std::exchange(waiting_, {})) {
      send(draft);
    }
  }
  return due_;
}

}  // namespace shinar::policy
