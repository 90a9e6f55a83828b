// What becomes of each packet that is to be steered, or is addressed to one of our segments.
#include "babeld/datapath/husk.h"
#include "babeld/datapath/policy_plane.h"
#include "base/net/fragments.h"

namespace shinar {

void PolicyPlane::transmit(const policy::Routed& packet, uint16_t link) {
  // Of parallel links, a reply takes one that is known to work.
  link = packet.is_reply() ? hop_.arrival_from(packet.router(0)) : link;
  if (const policy::OwnLink* by = hop_.link_to(packet.router(packet.left()), link)) {
    kernel::RawSocket::Marked departure{packet.bytes, 0, &by->way};
    parts_.raw.send_all({&departure, 1});
  }
}

std::optional<PolicyPlane::Unsteered> PolicyPlane::send(policy::PathManager::PathState& state,
                                                        const kernel::QueuedPacket& packet,
                                                        bool authenticated, const Moment& now) {
  const size_t mtu = std::clamp<size_t>(state.path->mtu, 1280, kernel::PacketQueue::kMaxPacketSize);
  const size_t room = mtu - policy::Routed::overhead(state.path->steps.size());
  if (packet.bytes.size() <= room) {
    return paths_.send(state, {packet.bytes, authenticated}, now)
               ? std::nullopt
               : std::optional(Unsteered::no_key);
  }
  const net::Oversize oversize(packet.bytes, room, parts_.kernel_state.member(packet.out).mtu,
                               static_cast<uint32_t>(parts_.environment.random()));
  if (oversize.mtu) {
    parts_.protection.complain(packet, oversize.mtu, now.steady);
  }
  for (const Bytes& fragment : oversize.fragments) {
    if (!paths_.send(state, {fragment, authenticated}, now)) {
      return Unsteered::no_key;
    }
  }
  return oversize.fragments.empty() ? std::optional(Unsteered::too_big) : std::nullopt;
}

bool PolicyPlane::steer(kernel::QueuedPacket& packet, const Moment& now) {
  const auto& rules = parts_.settings.policy.steer;
  const auto inner = net::parse_ip(packet.bytes);
  const size_t rule = inner ? first_match(rules, packet, *inner) : rules.size();
  if (rule == rules.size()) {
    return false;
  }
  const Node& node = parts_.router.node();
  const RouteLookup way(node.table, Prefix::host(inner->destination), inner->source);
  const conf::ProtectRule* protect = parts_.protection.rule_for(packet, *inner);
  policy::PathManager::PathState* state = state_for(rules[rule], way, now.steady);
  std::optional<Unsteered> unsteered;
  if (state != nullptr && paths_.undecided(*state)) {
    // There may well be a path, so this is no time for an ICMP error, or for going unsteered.
    unsteered = Unsteered::no_path;
  } else if (state != nullptr && state->path) {
    unsteered = protect != nullptr && !parts_.protection.may_authenticate(*protect, packet)
                    ? Unsteered::from_the_mesh
                    : send(*state, packet, protect != nullptr, now);
  } else if (const bool ours = ours_to_deliver(rules[rule].selector, node, way, packet);
             ours || rules[rule].best_effort) {
    unsteered_[static_cast<size_t>(Unsteered::best_effort)] += ours ? 0 : 1;
    packet.fate = protect != nullptr ? kernel::Fate::drop : kernel::Fate::pass;
    return protect == nullptr;
  } else {
    unsteered = Unsteered::no_path;
    parts_.protection.complain(packet, std::nullopt, now.steady);
  }
  ++(unsteered ? unsteered_[static_cast<size_t>(*unsteered)] : steered_);
  if (!unsteered && packet.still_needed_by_conntrack) {
    packet.bytes = ioam::reduce_to_husk(packet.bytes);
    packet.fate = kernel::Fate::pass_changed;
  }
  return true;
}

void PolicyPlane::relay_reply(const policy::Routed& reply, Time now) {
  if (reply.left() == 0) {
    bad_replies_ += paths_.take_reply(reply, now) ? 0 : 1;
    next_watch_ = {};
  } else if (reply.hop_limit() > 1) {
    reply.step();
    transmit(reply, 0);
  }
}

void PolicyPlane::receive(kernel::QueuedPacket& packet, Time now) {
  const auto routed = policy::Routed::parse(packet.bytes);
  if (!routed) {
    ++outcomes_[static_cast<size_t>(policy::Outcome::malformed)];
  } else if (routed->is_reply()) {
    relay_reply(*routed, now);
  } else {
    items_.push_back({*routed, packet.in});
    arrivals_.push_back(&packet);
  }
}

// Anybody can announce a prefix in our name, and we would then pass the traffic on to them.
bool PolicyPlane::ends_here(const policy::Routed& packet) const {
  const RouteTable& table = parts_.router.node().table;
  const auto inner = net::parse_ip(packet.payload());
  const Slot slot =
      inner ? table.longest_match(Prefix::host(inner->destination), inner->source) : kNoSlot;
  return packet.protocol() == policy::kProbe || (slot != kNoSlot && table[slot].origins != kNoSlot);
}

// The kernel decapsulates what comes to the locator.
bool PolicyPlane::deliver(const policy::Hop::Item& item, kernel::QueuedPacket& queued) const {
  const policy::Routed& packet = item.packet;
  const auto inner = net::parse_ip(packet.payload());
  // A further encapsulation would keep the mark.
  if (!inner || locators_.domain.router_at(inner->destination)) {
    return false;
  }
  copy_bytes(locators_.locator.bytes(), &packet.bytes[24]);
  item.remove_proof();  // the kernel may refuse a routing header that has changed
  const bool checked =
      packet.authenticated() &&
      parts_.protection.may_come_from(packet.payload(), *inner, packet.sender()) == true;
  queued.new_mark = checked ? kernel::kChecked : kernel::kSeen;
  return true;
}

void PolicyPlane::flush(const Moment& now) {
  using policy::Outcome;
  if (items_.empty()) {
    return;
  }
  hop_.process(items_, now.since_1970, parts_.settings.spao_window / 2);
  departures_.clear();
  for (size_t index = 0; index < items_.size(); ++index) {
    policy::Hop::Item& item = items_[index];
    const policy::Routed& packet = item.packet;
    if (item.outcome == Outcome::delivered && !ends_here(packet)) {
      item.outcome = Outcome::not_the_egress;
    }
    kernel::QueuedPacket& queued = *arrivals_[index];
    const auto outcome = static_cast<size_t>(item.outcome);
    ++outcomes_[outcome];
    replies_.answer(item, now.steady);
    if (item.outcome == Outcome::delivered) {
      queued.fate = deliver(item, queued) ? kernel::Fate::pass_changed : kernel::Fate::drop;
    } else if (item.outcome != Outcome::forwarded) {
      parts_.keys.log.write(Level::warning, policy::kOutcomeNames[outcome],
                            "a steered packet from router {} is dropped", packet.sender().text());
    } else if (item.link->number == packet.function(packet.left()) &&
               parts_.kernel_state.has_segment(Address(packet.bytes.subspan<24, 16>()))) {
      queued.fate = kernel::Fate::pass_changed;
    } else {
      packet.step();
      departures_.push_back({packet.bytes, 0, &item.link->way});
    }
  }
  parts_.raw.send_all(departures_);
  items_.clear();
  arrivals_.clear();
}

}  // namespace shinar
