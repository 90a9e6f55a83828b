#include "policy/packet/hop.h"

#include "policy/limits.h"
#include "policy/packet/replies.h"

namespace shinar::policy {
namespace {

// Packets that came in a burst are forgotten in one.
constexpr size_t kForgottenAhead = 16;

bool is_survey(const Routed& packet) {
  return packet.protocol() == kProbe && packet.hops() == 1 && packet.function(0) == kSurvey;
}

}  // namespace

void Hop::set_links(std::vector<OwnLink> links) {
  links_ = std::move(links);
  std::ranges::sort(links_, {}, [](const OwnLink& link) {
    return std::pair(link.neighbour.number(), link.cost);
  });
}

void Hop::set_stretches(std::vector<OwnLink> stretches) {
  stretches_ = std::move(stretches);
  std::ranges::sort(stretches_, {}, &OwnLink::neighbour);
}

const OwnLink* Hop::stretch_to(const RouterId& router) const {
  const auto found = std::ranges::lower_bound(stretches_, router, {}, &OwnLink::neighbour);
  return found != stretches_.end() && found->neighbour == router ? &*found : nullptr;
}

void Hop::set_offers(std::vector<Offer> offers) {
  offers_ = std::move(offers);
  std::ranges::sort(offers_);
  first_offer_.assign(offers_.empty() ? 0 : offers_.back().index + size_t{1}, UINT16_MAX);
  for (size_t place = offers_.size(); place-- > 0;) {
    first_offer_[offers_[place].index] = static_cast<uint16_t>(place);
  }
}

bool Hop::supports(uint16_t index, uint16_t from, uint16_t to) const {
  for (size_t place = index < first_offer_.size() ? first_offer_[index] : offers_.size();
       place < offers_.size() && offers_[place].index == index; ++place) {
    const Offer& offer = offers_[place];
    if ((offer.from == kAnyInterface || offer.from == from) &&
        (offer.to == kAnyInterface || offer.to == to)) {
      return true;
    }
  }
  return index == 0;
}

std::span<const OwnLink> Hop::links_to(const RouterId& neighbour) const {
  const auto first = std::ranges::lower_bound(
      links_, neighbour.number(), {}, [](const OwnLink& link) { return link.neighbour.number(); });
  return {first, std::find_if(first, links_.end(),
                              [&](const OwnLink& link) { return link.neighbour != neighbour; })};
}

const OwnLink* Hop::link_to(const RouterId& neighbour, uint16_t number) const {
  const auto links = links_to(neighbour);
  const auto named = std::ranges::find(links, number, &OwnLink::number);
  return named != links.end() ? &*named : links.empty() ? nullptr : links.data();
}

uint16_t Hop::way_back(const Routed& reply) const {
  const RouterId ingress = reply.router(0);
  const uint64_t timestamp = first_timestamp_in(reply);
  for (const ProbeArrival& probe : probe_arrivals_) {
    if (probe.timestamp == timestamp && probe.ingress == ingress) {
      return probe.link;
    }
  }
  const Ingress* known = ingresses_.find(ingress.number());
  return known != nullptr ? known->arrival : 0;
}

void Hop::note_arrival(const Item& item, uint16_t link, bool one_of_several) {
  if (item.packet.protocol() != kProbe) {
    item.ingress->arrival = link;
  } else if (one_of_several) {
    if (probe_arrivals_.size() == kMaxProbeArrivals) {
      probe_arrivals_.pop_back();
    }
    probe_arrivals_.push_front({item.packet.sender(), Reader(item.packet.timestamp()).u64(), link});
  }
}

Outcome Hop::route(Item& item) {
  const Routed& packet = item.packet;
  const size_t segment = packet.left();
  const uint16_t function = packet.function(segment);
  const auto back = links_to(packet.router(segment + 1));
  if (function < kDeliver) {
    note_arrival(item, back.empty() ? 0 : kByStretch, !back.empty());
    return route_on(item, function ^ kStretchBits, kAnyInterface);
  }
  const auto in = std::ranges::find(back, item.ifindex,
                                    [](const OwnLink& link) { return link.next_hop.ifindex; });
  if (back.empty()) {
    return Outcome::no_link;
  }
  if (in == back.end() || packet.hop_limit() + (packet.hops() - 1 - segment) != kFirstHopLimit) {
    return Outcome::diverted;
  }
  // Where a stretch is the other way, the traffic's last arrival says so.
  note_arrival(item, in->number, back.size() > 1 || item.ingress->arrival == kByStretch);
  return route_on(item, function, in->interface);
}

Outcome Hop::route_on(Item& item, uint16_t function, uint16_t entrance) const {
  const Routed& packet = item.packet;
  const size_t segment = packet.left();
  const auto index = static_cast<uint16_t>(Reader(packet.field(segment).subspan(4)).u16() ^
                                           Reader(item.pad).u16());
  if (segment == 0) {
    return supports(index, entrance, kAnyInterface) ? Outcome::delivered
                                                    : Outcome::unsupported_index;
  }
  // Another link may stand in for the one that is named, but a stretch only if that is named.
  auto onward = links_to(packet.router(segment - 1));
  if (function == kByStretch) {
    const OwnLink* stretch = stretch_to(packet.router(segment - 1));
    onward = {stretch, stretch != nullptr ? 1U : 0U};
  }
  for (const OwnLink& link : onward) {
    if ((item.link == nullptr || link.number == function) &&
        supports(index, entrance, link.interface)) {
      item.link = &link;
    }
  }
  return item.link != nullptr ? Outcome::forwarded
         : onward.empty()     ? Outcome::no_link
                              : Outcome::unsupported_index;
}

Outcome Hop::check(Item& item, int64_t earliest, int64_t latest) {
  const Routed& packet = item.packet;
  const std::span<uint8_t> field = packet.field(packet.left()).last(kProofSize);
  if (Reader(field).u32() != Reader(item.mac).u32() ||
      (packet.left() == 0 &&
       !equal_in_constant_time(item.destination_mac, truncated(packet.destination_field())))) {
    return Outcome::forged;
  }
  const auto time = static_cast<int64_t>(Reader(packet.timestamp()).u64());
  if (time < earliest || time >= latest) {
    return Outcome::clock;
  }
  // The daemon before us may have delivered it, if its ingress's clock is ahead.
  const bool delivered_before =
      packet.left() == 0 && packet.protocol() != kProbe && time < unknown_before_;
  if (delivered_before || !item.ingress->duplicates.accept(time, 0, earliest, latest)) {
    return Outcome::duplicate;
  }
  const Outcome outcome = route(item);
  if (outcome <= Outcome::delivered) {
    std::memcpy(field.data(), &item.mac[kProofSize], kProofSize);
  }
  return outcome;
}

[[gnu::noinline]] void Hop::find_new_key(Item& item, uint32_t id) {
  const RouterId sender = item.packet.sender();
  item.key = keys_.find(sender, id);
  if (item.key != nullptr) {
    item.ingress = &ingresses_[sender.number()];
    item.ingress->key = item.key;
    item.ingress->key_id = id;
    item.ingress->revision = keys_.revision();
  }
}

// With many ingresses, each step from the sender's id to its key misses the cache. So the whole
// batch takes one step at a time, and asks for what the next step needs.
void Hop::find_keys(std::span<Item> items) {
  for (const Item& item : items) {
    ingresses_.prefetch(item.packet.sender().number());
  }
  for (Item& item : items) {
    item.ingress = ingresses_.find(item.packet.sender().number());
    if (item.ingress != nullptr) {
      __builtin_prefetch(item.ingress);
      __builtin_prefetch(&item.ingress->revision);
    }
  }
  for (Item& item : items) {
    const uint32_t id = Reader(item.packet.field(item.packet.left())).u32();
    const Ingress* known = item.ingress;
    if (known != nullptr && known->key_id == id && known->revision == keys_.revision()) {
      item.key = known->key;
    } else {
      find_new_key(item, id);
    }
    if (item.key != nullptr) {
      item.key->prefetch();
      item.ingress->duplicates.prefetch(kForgottenAhead);
    }
  }
}

[[gnu::flatten]] void Hop::process(std::span<Item> items, Duration now, Duration tolerance) {
  keys_.forget_stale();
  find_keys(items);
  for (Item& item : items) {
    const Routed& packet = item.packet;
    item.link = nullptr;
    if (item.key != nullptr) {
      const uint32_t edition = is_survey(packet) ? 0 : edition_;
      item.key->hop_mac(batch_, packet, packet.left(), edition, item.mac);
    }
    if (item.key != nullptr && packet.left() == 0) {
      item.key->destination_mac(batch_, packet, item.destination_mac);
    }
  }
  // Apart, so that messages of one length share the lanes.
  for (Item& item : items) {
    if (item.key != nullptr) {
      item.key->pad(batch_, item.packet, item.pad);
    }
  }
  batch_.finish();
  started_ = started_ > now ? Duration() : started_;  // the clock has been set back
  unknown_before_ = std::chrono::nanoseconds(started_ + tolerance).count();
  const std::chrono::nanoseconds earliest = now - tolerance;
  const std::chrono::nanoseconds latest = now + tolerance;
  for (Item& item : items) {
    item.outcome =
        item.key != nullptr ? check(item, earliest.count(), latest.count()) : Outcome::no_key;
  }
}

}  // namespace shinar::policy
