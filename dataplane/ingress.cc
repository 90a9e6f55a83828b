#include "dataplane/ingress.h"

#include "base/marks.h"
#include "base/net/fragments.h"
#include "dataplane/edge.h"

namespace shinar::dataplane {
namespace {

// What cannot be classified is taken for selected, but not for exempt.
template <class Rule>
const Rule* first_match(const std::vector<Rule>& rules, const net::PacketFacts& facts) {
  for (const Rule& rule : rules) {
    const net::Selector::Match match = rule.selector.match(facts);
    if (match == net::Selector::Match::yes ||
        (match == net::Selector::Match::unclassifiable && !rule.exempts())) {
      return &rule;
    }
  }
  return nullptr;
}

// Whether the packet could as well belong to a later rule, whose path might be one that this rule
// forbids, or the other way round.
bool ambiguous(const std::vector<SteerRule>& rules, const SteerRule& first,
               const net::PacketFacts& facts) {
  // Most packets hide nothing, and are spared a second match.
  const bool may_hide_something =
      facts.transport.fragment || facts.transport.hidden || facts.owner == net::Owner::unknown();
  if (!may_hide_something || first.selector.match(facts) == net::Selector::Match::yes) {
    return false;
  }
  for (const SteerRule& rule :
       std::span(rules).subspan(static_cast<size_t>(&first - rules.data()) + 1)) {
    const net::Selector::Match match = rule.selector.match(facts);
    if (match != net::Selector::Match::no && !first.acts_as(rule)) {
      return true;
    }
    if (match == net::Selector::Match::yes) {
      break;
    }
  }
  return false;
}

}  // namespace

void Ingress::configure() {
  const Settings& settings = node_.settings();
  export_samplers_.assign(settings.protect.size(), {});
  selects_applications_ = false;
  selects_owners_ = false;
  const auto note = [&](const auto& rule) {
    selects_applications_ |= !rule.selector.application.empty();
    selects_owners_ |= rule.selector.application.uid.has_value();
  };
  std::ranges::for_each(settings.protect, note);
  std::ranges::for_each(settings.steer, note);
}

bool Ingress::complete_facts(UserPacket& packet, Time now) {
  net::PacketFacts& facts = packet.facts;
  if (facts.transport.fragment) {
    memory_.follow_fragments(facts, packet.input.in, now);
    return true;
  }
  return selects_owners_ && facts.local && facts.transport.protocol == net::kTcp &&
         memory_.follow_connection(facts);
}

// What comes from the mesh could be anybody's forgery.
bool Ingress::may_authenticate(const ProtectRule& rule, const Input& input) const {
  return rule.transit || input.in == kLocalPacket ||
         std::ranges::binary_search(node_.interfaces().local, input.in);
}

// Whether a wide rule has caught a packet for one of our own prefixes. One that is shorter than the
// rule's, such as our default route, would take it elsewhere.
bool Ingress::ours_to_deliver(const net::Selector& selector, const UserPacket& packet) const {
  if (packet.route() != nullptr || packet.destination == nullptr ||
      !std::ranges::binary_search(node_.interfaces().local, packet.input.out)) {
    return false;
  }
  const auto& [key, destination] = *packet.destination;
  return destination.own && key.destination.length() > 0 &&
         (!selector.destination || selector.destination->contains(key.destination));
}

template <class Send>
void Ingress::cut_to_fit(const UserPacket& packet, size_t room, Time now, Send send) {
  bool told = false;
  for (size_t index = 0; index < packet.segments(); ++index) {
    const ByteView segment = packet.segment(index, buffer_);
    if (segment.size() <= room) {
      if (!send(segment)) {
        return;
      }
      continue;
    }
    const net::Oversize oversize(segment, room, node_.interfaces().member(packet.input.out).mtu,
                                 static_cast<uint32_t>(node_.environment.random()));
    if (oversize.mtu && !std::exchange(told, true)) {
      node_.send_icmp_error(segment, oversize.mtu, now);
    }
    if (oversize.fragments.empty() || !std::ranges::all_of(oversize.fragments, send)) {
      return;
    }
  }
}

Action Ingress::in_place_of(const UserPacket& packet, size_t first) const {
  return node_.outbox.sending(
      first, packet.input.needs_conntrack ? Action::Original::consume : Action::Original::drop);
}

Action Ingress::send_along(policy::PathState& state, const UserPacket& packet, bool authenticated,
                           const Moment& now) {
  const size_t mtu = std::clamp<size_t>(state.path->mtu, net::kIpv6MinimumMtu, kMaxPacketSize);
  const size_t first = node_.outbox.size();
  bool sent = false;
  Unsteered cause = Unsteered::too_big;
  cut_to_fit(packet, mtu - policy::Routed::overhead(state.path->steps.size()), now.steady,
             [&](ByteView part) {
               if (!steering_->send(state, {part, authenticated}, now)) {
                 cause = Unsteered::no_key;
                 return false;
               }
               tracer_.sample_steered(packet);
               sent = true;
               return true;
             });
  return sent ? in_place_of(packet, first) : node_.counters.unsteered.drop(cause);
}

std::optional<Action> Ingress::steer(const UserPacket& packet, const SteerRule& rule,
                                     const ProtectRule* protect, const Moment& now) {
  auto& unsteered = node_.counters.unsteered;
  policy::PathState* state =
      packet.route() != nullptr
          ? steering_->paths().state({rule.name, packet.route()->egress, rule.options}, rule.policy,
                                     now.steady)
          : nullptr;
  // There may well be a path, so this is no time for an ICMP error, or for going unsteered.
  if (state != nullptr && steering_->paths().undecided(*state)) {
    return unsteered.drop(Unsteered::no_path);
  }
  if (state != nullptr && state->path) {
    if (protect != nullptr && !may_authenticate(*protect, packet.input)) {
      log_transit(packet, *protect);
      return unsteered.drop(Unsteered::from_the_mesh);
    }
    return send_along(*state, packet, protect != nullptr, now);
  }
  if (!ours_to_deliver(rule.selector, packet)) {
    if (!rule.best_effort) {
      node_.send_icmp_error(packet.segment(0, buffer_), std::nullopt, now.steady);
      return unsteered.drop(Unsteered::no_path);
    }
    ++unsteered[Unsteered::best_effort];
  }
  return protect != nullptr ? std::nullopt : std::optional(Action::pass());
}

void Ingress::log_transit(const UserPacket& packet, const ProtectRule& rule) {
  const net::IpHeader& header = packet.facts.header;
  node_.log.write(
      Level::warning, "protection",
      "a packet from {} to {} is dropped: from_the_mesh; the rule at {} selects it, but "
      "a neighbour has sent it; add 'src-ip' to let such packets pass, or 'transit' to "
      "protect them too",
      header.source.text(), header.destination.text(), rule.text.where);
}

Action Ingress::unsent(const UserPacket& packet, Unsent cause) {
  const Action action = node_.counters.unsent.drop(cause);
  if (cause != Unsent::too_big) {
    node_.log.write(Level::warning, "protection", "a packet for {} is dropped: {}",
                    packet.facts.header.destination.text(), action.reason);
  }
  return action;
}

std::optional<Unsent> Ingress::seal(const UserPacket& packet, ByteView segment,
                                    const ProtectRule& rule, const Moment& now) {
  const bool within_domain = packet.ids.out.has_value();  // RFC 9486 5
  TracePlan plan = rule.plan;
  plan.options = within_domain ? node_.options_for(packet.facts.transport, plan.options) : 0;
  Sampler& sampler = export_samplers_[static_cast<size_t>(&rule - node_.settings().protect.data())];
  if (plan.has(kWithDirectExport) && !sampler.picks(rule.sample)) {
    plan.options ^= kWithDirectExport;
  }
  TracePlan chosen = within_domain ? tracer_.sample_protected(packet, segment, plan, now) : plan;
  const InnerPacket inner = packet.carrying(segment);
  auto failure = protector_.add(inner, chosen, rule.key, now);
  if (failure && chosen != plan) {
    chosen = plan;
    failure = protector_.add(inner, chosen, rule.key, now);
  }
  if (!failure) {
    sealing_.push_back(node_.outbox.size());
    node_.outbox.add({.purpose = Transmission::Purpose::protection,
                      .egress = inner.egress,
                      .counter = node_.tunnels.last_counter(inner.egress, chosen),
                      .traced = chosen != plan,
                      .interfaces = inner.interfaces});
  }
  return failure;
}

Action Ingress::protect(const UserPacket& packet, const ProtectRule& rule, const Moment& now) {
  if (rule.exempts() || ours_to_deliver(rule.selector, packet)) {
    return Action::pass();
  }
  if (!may_authenticate(rule, packet.input)) {
    log_transit(packet, rule);
    return node_.counters.unsent.drop(Unsent::from_the_mesh);
  }
  if (packet.route() == nullptr || !node_.locators.reachable(packet.route()->egress)) {
    return unsent(packet, Unsent::no_egress);
  }
  const size_t mtu = std::min(node_.tunnels.use(packet.route()->egress, now.steady).likely_mtu,
                              node_.interfaces().member(packet.input.out).mtu);
  const size_t first = node_.outbox.size();
  const size_t sealed_before = sealing_.size();
  std::optional<Unsent> failure;
  cut_to_fit(packet, mtu - rule.plan.overhead(node_.node_settings, false), now.steady,
             [&](ByteView part) {
               failure = seal(packet, part, rule, now);
               return !failure;
             });
  return sealing_.size() > sealed_before ? in_place_of(packet, first)
                                         : unsent(packet, failure.value_or(Unsent::too_big));
}

Action Ingress::process(const Input& input, const Moment& now) {
  auto packet = UserPacket::parse(input, node_);
  if (!packet) {
    // The kernel gives no bytes of one that is larger than any tunnel takes.
    return node_.counters.unsent.drop(input.bytes.empty() ? Unsent::too_big : Unsent::malformed);
  }
  if (!may_enter(node_, input, packet->facts)) {
    ++node_.counters.refused_at_the_edge;
    return Action::drop("edge");
  }
  const bool queued_in_doubt = selects_applications_ && complete_facts(*packet, now.steady);
  const ProtectRule* protect_rule = first_match(node_.settings().protect, packet->facts);
  if (const SteerRule* rule = first_match(node_.settings().steer, packet->facts)) {
    if (ambiguous(node_.settings().steer, *rule, packet->facts)) {
      return node_.counters.unsteered.drop(Unsteered::ambiguous);
    }
    const bool protects = protect_rule != nullptr && !protect_rule->exempts();
    if (const auto action = steer(*packet, *rule, protects ? protect_rule : nullptr, now)) {
      return *action;
    }
  }
  if (protect_rule != nullptr) {
    return protect(*packet, *protect_rule, now);
  }
  // Any other packet with no rule has had one, which has gone while it waited.
  return queued_in_doubt ? Action::pass() : node_.counters.unsent.drop(Unsent::not_selected);
}

void Ingress::finish() {
  auto place = sealing_.begin();
  for (Protector::Sealed& sealed : protector_.finish()) {
    Transmission& out = node_.outbox[*place++];
    out.bytes.swap(sealed.bytes);
    out.envelope.mark = sealed.ah_by_kernel ? marks::kAddAh : 0;
  }
  sealing_.clear();
}

}  // namespace shinar::dataplane
