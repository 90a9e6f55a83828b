#include "dataplane/tracer.h"

namespace shinar::dataplane {

const TraceRule* Tracer::rule_for(const UserPacket& packet) const {
  for (const TraceRule& rule : node_.settings().trace) {
    const net::Selector::Match match = rule.selector.match(packet.facts);
    if (match == net::Selector::Match::yes) {
      return rule.exempt ? nullptr : &rule;
    }
    // It may be a later fragment of a datagram that is not to be traced.
    if (match == net::Selector::Match::unclassifiable && rule.exempt &&
        !rule.selector.application.empty()) {
      return nullptr;
    }
  }
  return nullptr;
}

bool Tracer::picks(const TraceRule& rule, uint32_t weight) {
  const auto index = static_cast<size_t>(&rule - node_.settings().trace.data());
  return samplers_[index].picks(rule.sample, weight);
}

std::optional<SkipReason> Tracer::obstacle(const UserPacket& packet, const TraceRule& rule) const {
  const net::IpHeader& header = packet.facts.header;
  const Destination::Route* route = packet.route();
  // A default route also covers what must stay on the link, such as neighbour discovery.
  if (route == nullptr || !packet.input.takes_babel_route ||
      route->ifindex.value_or(packet.input.out) != packet.input.out ||
      is_martian(Prefix::host(header.destination)) || is_martian(Prefix::host(header.source)) ||
      node_.locators.domain.router_at(header.destination)) {
    return SkipReason::no_route;
  }
  if (!rule.route.matches(packet.destination->first, *route)) {
    return SkipReason::not_selected;
  }
  if (!node_.locators.reachable(route->egress) || node_.beyond_the_edge(route->egress)) {
    return SkipReason::no_egress;
  }
  if (rule.plan.method != trust::Method::none && !node_.keyring.signs()) {
    return SkipReason::no_key;
  }
  if (node_.options_for(packet.facts.transport, rule.plan.options) == 0) {
    return SkipReason::an_export;
  }
  return std::nullopt;
}

bool Tracer::add_trace(Transmission::Purpose purpose, const InnerPacket& inner,
                       const TracePlan& plan, const Moment& now) {
  Transmission& out = node_.outbox.add(
      {.purpose = purpose, .egress = inner.egress, .traced = true, .interfaces = inner.interfaces});
  if (!node_.tunnels.encapsulate(out.bytes, inner, plan, now)) {
    node_.outbox.truncate(node_.outbox.size() - 1);
    return false;
  }
  out.envelope.counter = node_.tunnels.last_counter(inner.egress, plan);
  return true;
}

// If the first segment has room for its trace, all have.
bool Tracer::trace_segments(const UserPacket& packet, const TracePlan& plan, const Moment& now) {
  const size_t first = node_.outbox.size();
  for (size_t index = 0; index < packet.segments(); ++index) {
    const ByteView segment = packet.segment(index, buffer_);
    if ((index == 0 &&
         node_.tunnels.skip_reason(packet.route()->egress, segment.size(), plan, now.steady)) ||
        !add_trace(Transmission::Purpose::trace, packet.carrying(segment), plan, now)) {
      while (node_.outbox.size() > first) {
        const size_t last = node_.outbox.size() - 1;
        node_.tunnels.withdraw(packet.route()->egress, node_.outbox[last].envelope.counter);
        node_.outbox.truncate(last);
      }
      return false;
    }
  }
  return true;
}

// It has the packet's traffic class and flow label, and so waits in the same queues.
void Tracer::add_companion(const UserPacket& packet, const TracePlan& plan, const Moment& now) {
  const RouterId& egress = packet.route()->egress;
  const Bytes message =
      ioam::control_packet(node_.locators.locator, node_.locators.domain.locator(egress),
                           {.type = ioam::ControlType::companion});
  if (const auto reason = node_.tunnels.skip_reason(egress, message.size(), plan, now.steady)) {
    ++node_.counters.untraced[*reason];
  } else if (!add_trace(Transmission::Purpose::companion, packet.carrying(message), plan, now)) {
    ++node_.counters.untraced[SkipReason::no_key];
  }
}

Action Tracer::process(const Input& input, const Moment& now) {
  const auto packet = UserPacket::parse(input, node_);
  const TraceRule* rule = packet ? rule_for(*packet) : nullptr;
  if (rule == nullptr) {
    ++node_.counters.untraced[packet ? SkipReason::not_selected : SkipReason::malformed];
    return Action::pass();
  }
  size_t picked = 0;
  const size_t segments = input.segments_gone > 0 ? input.segments_gone : packet->segments();
  for (size_t index = 0; index < segments; ++index) {
    if (!input.bulk || picks(*rule, Sampler::bulk_one_in(rule->sample))) {
      ++picked;
    }
  }
  if (const auto reason = obstacle(*packet, *rule)) {
    node_.counters.untraced[*reason] += picked;
    return Action::pass();
  }
  TracePlan plan = rule->plan;
  plan.options = node_.options_for(packet->facts.transport, plan.options);
  const size_t first = node_.outbox.size();
  // One verdict stands for all the segments, so either each carries a trace or none does.
  if (picked == segments && input.segments_gone == 0 && !input.needs_conntrack &&
      packet->facts.header.hop_limit >= kLowestHopLimit && trace_segments(*packet, plan, now)) {
    return node_.outbox.sending(first, Action::Original::pass_on_failure);
  }
  for (; picked > 0; --picked) {
    add_companion(*packet, plan, now);
  }
  return Action::pass();
}

TracePlan Tracer::sample_protected(const UserPacket& packet, ByteView segment,
                                   const TracePlan& plan, const Moment& now) {
  const TraceRule* rule = rule_for(packet);
  if (rule == nullptr || !picks(*rule)) {
    return plan;
  }
  if (const auto reason = obstacle(packet, *rule)) {
    ++node_.counters.untraced[*reason];
    return plan;
  }
  TracePlan alone = rule->plan;
  alone.options = node_.options_for(packet.facts.transport, alone.options);
  TracePlan both = alone;
  both.options |= plan.options;
  both.auth = plan.auth;
  both.algorithm = plan.algorithm;
  both.method = both.has(kWithTrace) ? both.method : trust::Method::none;
  if (!node_.tunnels.skip_reason(packet.route()->egress, segment.size(), both, now.steady)) {
    return both;
  }
  add_companion(packet, alone, now);
  return plan;
}

// Its path is proven by its own fields, and a companion would take another.
void Tracer::sample_steered(const UserPacket& packet) {
  if (const TraceRule* rule = rule_for(packet); rule != nullptr && picks(*rule)) {
    ++node_.counters.untraced[SkipReason::steered];
  }
}

}  // namespace shinar::dataplane
