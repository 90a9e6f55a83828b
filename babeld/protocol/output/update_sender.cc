#include "babeld/protocol/output/update_sender.h"

namespace shinar {
namespace {

constexpr Duration kRepeatGap = 100ms;
constexpr size_t kUpdatesPerPacket = 30;  // at least
constexpr size_t kMaxRepeats = 1024;

// The table is refreshed in `steps` parts, each a share of the eight bytes of a bitmap word.
uint64_t refresh_lanes(uint32_t step, uint32_t steps) {
  uint64_t lanes = 0;
  for (uint32_t byte = 0; byte < 8; ++byte) {
    if (byte * steps / 8 == step % steps) {
      lanes |= uint64_t{0xff} << (byte * 8);
    }
  }
  return lanes;
}

// New urgent updates go before repeats, and may never end. A dirty set cannot outgrow the table.
void trim_repeats(Links& links, Interface& interface, Time now) {
  for (auto& repeats = interface.outbox.repeats; repeats.size() > kMaxRepeats; repeats.pop_back()) {
    for (const Slot slot : repeats.back().destinations) {
      links.schedule_update(interface, slot, Urgency::changed, now);
    }
  }
}

}  // namespace

bool UpdateSender::dump_due() const {
  return outbox_.dump_requested && interface_.dumps.next_allowed(limits::kRequestedDumps) <= now_;
}

void UpdateSender::start_dumps() {
  if (dump_due()) {
    interface_.dumps.take(limits::kRequestedDumps, now_);
    outbox_.dump_requested = false;
    outbox_.dump_reliably = true;
    outbox_[Urgency::periodic].merge(node_.table.slots());
  }
  // RFC 8966 3.7.1. Each Hello carries its share of the table: no burst, and on a small network
  // no packet besides the Hellos.
  HelloSchedule& hellos = interface_.hellos;
  const InterfaceSettings& settings = interface_.settings;
  const auto steps = static_cast<uint32_t>(settings.update_interval / settings.hello_interval);
  if (hellos.next_refresh <= now_) {
    outbox_[Urgency::periodic].merge(node_.table.slots(),
                                     refresh_lanes(hellos.refresh_step++, std::max(steps, 1U)));
    hellos.next_refresh = kNever;
  }
  const Duration with_margin = settings.update_interval - settings.update_interval / 64;
  hellos.next_refresh = std::min(hellos.next_refresh, steps > 0 ? hellos.next : now_ + with_margin);
}

// Empty where acknowledgements cannot pace the link.
std::vector<Slot> UpdateSender::acknowledging_neighbours() const {
  std::vector<Slot> result;
  if (interface_.crowded()) {
    return result;
  }
  // A busy neighbour gets several tries, but fewer where it holds up others.
  const int max_timeouts = interface_.neighbours.size() > 1 ? 2 : limits::kTimeoutsUntilSilent;
  for (const auto& [address, id] : interface_.neighbours) {
    const Neighbour& neighbour = node_.links.neighbour(id);
    if (neighbour.ack_timeouts >= max_timeouts) {
      return {};
    }
    if (neighbour.accepted) {
      result.push_back(id);
    }
  }
  return result;
}

Rate UpdateSender::packet_rate() const {
  Rate rate = interface_.settings.link_quality ? limits::kWirelessPackets : limits::kWiredPackets;
  // However large the table is, it must get through in an update interval.
  const auto packets = static_cast<int64_t>(node_.table.size() / kUpdatesPerPacket + 1);
  rate.spacing = std::min(rate.spacing, interface_.settings.update_interval / packets);
  return rate;
}

bool UpdateSender::may_repeat(const Flight& flight, int max_copies) const {
  const std::optional<int>& max_retry = node_.settings.max_update_retry;
  return !flight.destinations.empty() && flight.copies < max_copies &&
         (!max_retry || flight.copies <= *max_retry);
}

void UpdateSender::retransmit_overdue() {
  SlotSet late;
  for (Flight& flight : outbox_.window.take_overdue(now_)) {
    for (const Slot id : std::exchange(flight.awaited, {})) {
      late.insert(id);
    }
    if (may_repeat(flight, limits::kCopies)) {
      ++interface_.traffic.retransmissions;
      flight.sent = now_;
      outbox_.repeats.push_front(std::move(flight));
      trim_repeats(node_.links, interface_, now_);
    }
  }
  while (!late.empty()) {
    if (const Slot id = late.pop(); node_.links.has_neighbour(id)) {
      ++node_.links.neighbour(id).ack_timeouts;
    }
  }
}

void UpdateSender::receive_ack(Node& node, Neighbour& from, uint16_t opaque, Time now) {
  Outbox& outbox = node.links.interface(from.interface).outbox;
  from.ack_timeouts = 0;
  if (from.probe.opaque == opaque) {
    from.probe = {};
    node.links.confirm_unicast(from, now);
  }
  const auto flight = outbox.window.acknowledge(opaque, from.id, now);
  if (!flight) {
    return;
  }
  for (const Slot slot : flight->retractions) {
    if (outbox.retracted.erase(slot)) {
      outbox.announced.erase(slot);
      if (node.table[slot].held) {
        node.links.affected().insert(slot);
      }
    }
  }
}

std::optional<wire::Update> UpdateSender::update_for(Slot slot, bool requested) const {
  const InterfaceSettings& settings = interface_.settings;
  const LinkState& link = *interface_.link;
  const auto announcement = node_.announcement(node_.table[slot]);
  if (!announcement || (interface_.behind_horizon(announcement->learnt_on) && !requested)) {
    return std::nullopt;
  }
  const RouteKey key = node_.table.key(node_.table[slot]);
  const bool ipv4 = key.destination.family() == Family::ipv4;
  const Metric metric = announcement->metric +
                        node_.settings.filters
                            .decide(FilterChain::out, {key, announcement->router_id, std::nullopt,
                                                       interface_.name, interface_.other_names()})
                            .metric;
  if (!metric.finite() || (ipv4 && !link.ipv4 && !settings.v4_via_v6) ||
      (key.source_specific() && settings.rfc6126_compatible)) {
    return std::nullopt;
  }
  // RFC 9229 2.1: an IPv4 next hop where there is one.
  return wire::Update{key,
                      announcement->router_id,
                      announcement->seqno,
                      metric,
                      std::max(settings.update_interval, interface_.hellos.grace_period),
                      ipv4 && link.ipv4 ? *link.ipv4 : link.link_local.front()};
}

UpdateSender::Outcome UpdateSender::write(Slot slot, Urgency urgency) {
  ++examined_;
  slice_.allows_step();
  if (!node_.table.contains(slot)) {
    outbox_.requested.erase(slot);
    return Outcome::nothing_to_say;
  }
  Destination& destination = node_.table[slot];
  const bool requested = outbox_.requested.contains(slot);
  // Neither an update nor a retraction is known to be true yet.
  if (destination.tentative || destination.inherited) {
    destination.owed = true;
    return Outcome::nothing_to_say;
  }
  if (const auto update = update_for(slot, requested)) {
    if (!stream_.put_if_room(*update)) {
      return Outcome::no_room;
    }
    outbox_.announced.insert(slot);
    outbox_.retracted.erase(slot);
  } else if (requested || outbox_.announced.contains(slot)) {
    if (!stream_.put_if_room(stream_.retraction(node_.table.key(destination)))) {
      return Outcome::no_room;
    }
    outbox_.announced.insert(slot);
    outbox_.retracted.insert(slot);
    // With no acknowledgement to end it, a retraction is repeated while a neighbour may still have
    // our update, which is as long as we keep its distance. Behind the horizon once more will do.
    const bool remembered =
        destination.sources != kNoSlot && destination.announced_source == kNoSlot;
    if (urgency == Urgency::periodic && !destination.held && !remembered) {
      outbox_.announced.erase(slot);
      outbox_.retracted.erase(slot);
    }
  } else {
    return Outcome::nothing_to_say;
  }
  outbox_.requested.erase(slot);
  ++written_;
  return Outcome::written;
}

// Returns whether the set is now empty.
bool UpdateSender::drain(Urgency urgency, std::vector<Slot>* record) {
  SlotSet& dirty = outbox_[urgency];
  while (!dirty.empty() && has_time()) {
    const Slot slot = dirty.front();
    const Outcome outcome = write(slot, urgency);
    if (outcome == Outcome::no_room) {
      return false;
    }
    dirty.pop();
    if (urgency == Urgency::urgent) {
      outbox_[Urgency::changed].erase(slot);
    }
    if (outcome == Outcome::written && record != nullptr) {
      record->push_back(slot);
    }
  }
  return dirty.empty();
}

std::optional<Urgency> UpdateSender::work_due() const {
  if (outbox_.urgent_due <= now_ ||
      (!outbox_.repeats.empty() && outbox_.repeats.front().sent <= now_)) {
    return Urgency::urgent;
  }
  if (outbox_.changed_due <= now_ || !outbox_.requested_unknown.empty()) {
    return Urgency::changed;
  }
  return outbox_[Urgency::periodic].empty() ? std::nullopt : std::optional(Urgency::periodic);
}

void UpdateSender::fill(Flight& flight, bool acknowledged) {
  if (outbox_.urgent_due > now_ && work_due() == Urgency::urgent) {
    const Flight earlier = std::move(outbox_.repeats.front());
    outbox_.repeats.pop_front();
    flight.copies = earlier.copies + 1;
    // The late acknowledgement of an older retraction may have been taken for this one's.
    for (const Slot slot : earlier.retractions) {
      if (node_.table.contains(slot) && !node_.announcement(node_.table[slot])) {
        outbox_.announced.insert(slot);
      }
    }
    for (const Slot slot : earlier.destinations) {
      const Outcome outcome = write(slot, Urgency::urgent);
      if (outcome == Outcome::written) {
        flight.destinations.push_back(slot);
      } else if (outcome == Outcome::no_room) {
        node_.links.schedule_update(interface_, slot, Urgency::changed, now_);
      }
    }
    return;
  }
  // Whatever is dirty may share a packet that leaves anyway, even before it is due.
  if (outbox_.urgent_due != kNever || outbox_.changed_due != kNever) {
    outbox_.last_triggered = now_;
  }
  if (!drain(Urgency::urgent, &flight.destinations)) {
    return;
  }
  outbox_.urgent_due = kNever;
  for (auto& unknown = outbox_.requested_unknown; !unknown.empty();
       unknown.pop_back(), ++written_) {
    if (!stream_.put_if_room(stream_.retraction(unknown.back()))) {
      return;
    }
  }
  std::vector<Slot>* record = acknowledged ? &flight.destinations : nullptr;
  if (!drain(Urgency::changed, record)) {
    return;
  }
  outbox_.changed_due = kNever;
  if (drain(Urgency::periodic, outbox_.dump_reliably ? record : nullptr)) {
    outbox_.dump_reliably = false;
  }
}

void UpdateSender::launch(Flight flight) {
  const bool acknowledged = !flight.awaited.empty();
  const bool needs_ack = !flight.destinations.empty() || !outbox_[Urgency::periodic].empty();
  // A silent neighbour is still asked, so that it can come back.
  if (needs_ack && !interface_.crowded() && !interface_.neighbours.empty()) {
    flight.opaque = outbox_.window.next_opaque();
    stream_.put(wire::AckRequest{flight.opaque, limits::kAckInterval});
  }
  if (acknowledged) {
    if (needs_ack) {
      // A neighbour that has yet to pass authentication may be routing through us all the same.
      const bool everybody = flight.awaited.size() == interface_.neighbours.size();
      std::ranges::copy_if(
          flight.destinations, std::back_inserter(flight.retractions),
          [&](Slot slot) { return everybody && outbox_.retracted.contains(slot); });
      outbox_.window.launch(std::move(flight));
    }
    return;
  }
  outbox_.packets.take(packet_rate(), now_);
  // RFC 8966 3.7.2: with nobody to acknowledge it, an urgent update is repeated.
  if (may_repeat(flight, interface_.settings.link_quality ? 3 : 2)) {
    flight.sent = now_ + kRepeatGap;
    outbox_.repeats.push_back(std::move(flight));
    trim_repeats(node_.links, interface_, now_);
  }
}

void UpdateSender::send() {
  start_dumps();
  retransmit_overdue();
  for (size_t packets = 0; packets < limits::kPacketsPerTurn && has_time(); ++packets) {
    const auto urgency = work_due();
    if (!urgency) {
      return;
    }
    Flight flight{.sent = now_, .awaited = acknowledging_neighbours()};
    const bool acknowledged = !flight.awaited.empty();
    if (acknowledged ? !outbox_.window.has_room(urgency == Urgency::urgent)
                     : outbox_.packets.next_allowed(packet_rate()) > now_) {
      return;
    }
    stream_.to_everybody(now_);
    written_ = 0;
    fill(flight, acknowledged);
    if (written_ > 0) {
      launch(std::move(flight));
    }
    stream_.flush();
  }
}

Time UpdateSender::deadline() const {
  const Time repeat = outbox_.repeats.empty() ? kNever : outbox_.repeats.front().sent;
  const bool backlog = !outbox_[Urgency::periodic].empty() || !outbox_.requested_unknown.empty();
  const Time urgent = std::min(outbox_.urgent_due, repeat);
  const Time other = backlog ? now_ : outbox_.changed_due;
  Time work = kNever;
  if (acknowledging_neighbours().empty()) {
    work = std::max(std::min(urgent, other), outbox_.packets.next_allowed(packet_rate()));
  } else if (outbox_.window.has_room(true)) {
    work = outbox_.window.has_room(false) ? std::min(urgent, other) : urgent;
  }
  const Time dump =
      outbox_.dump_requested ? interface_.dumps.next_allowed(limits::kRequestedDumps) : kNever;
  return std::min({work, dump, outbox_.window.deadline(), interface_.hellos.next_refresh});
}

}  // namespace shinar
