#include "dataplane/egress.h"

#include "base/marks.h"
#include "dataplane/requirements.h"

namespace shinar::dataplane {

Egress::Egress(Node& node, Associations& associations, std::optional<Steering>& steering,
               LossMeter& loss_meter, EvidenceQueue& evidence, Time now)
    : node_(node),
      associations_(associations),
      steering_(steering),
      loss_meter_(loss_meter),
      evidence_(evidence),
      traces_(node.keyring, node.node_settings, node.environment, now),
      checker_(node.keyring, associations.inbound, now) {
  traces_.observer = node.observers.verdict;
}

void Egress::take_control(const RouterId& from, const ioam::Control& control, const Moment& now) {
  if (control.type == ioam::ControlType::mesh) {
    node_.observers.mesh_message(from, control);
    return;
  }
  if (associations_.take_control(from, control, now.steady)) {
    return;
  }
  if (control.type == ioam::ControlType::probe) {
    traces_.receive_probe(from, control, node_.snapshot.decapsulates_plain, now.steady);
    return;
  }
  if (control.type == ioam::ControlType::audit_report) {
    traces_.receive_audit_report(from, control);
    return;
  }
  node_.tunnels.receive(from, control, now);
  if (control.type != ioam::ControlType::trace_result) {
    return;
  }
  if (const auto result = ioam::read_trace_result(control, from, node_.keyring)) {
    if (steering_) {
      steering_->take_trace_result(from, control.nonce, *result);
    }
    loss_meter_.take_result(from, control.nonce, *result, now.steady);
  }
}

void Egress::take_icmp_error(const net::Icmpv6Error& error, Time now) {
  const auto quoted = ioam::parse_packet(error.quoted);
  // Only a packet of ours can have been hindered on its way.
  const auto egress = quoted && quoted->source == node_.locators.locator
                          ? node_.locators.domain.router_at(quoted->destination)
                          : std::nullopt;
  if (egress && error.mtu) {
    node_.tunnels.note_narrow_link(*egress, *error.mtu, now);
  }
  // A probe may be too big; finding that out is what it is for.
  if (egress && quoted->option_count > 0) {
    node_.tunnels.invalidate(*egress, now);
  }
}

bool Egress::take_options(const Input& input, const ioam::Packet& packet, const RouterId& from,
                          ioam::AuthProtocol auth, const Moment& now) {
  const auto interface = input.ioam_enabled ? node_.interfaces().member(input.in).id : std::nullopt;
  node_.export_at_an_end(packet.bytes, {interface}, auth != ioam::AuthProtocol::none, now);
  const auto reception =
      traces_.receive_encapsulated(packet, {from, now, interface, auth}, evidence_.vacancy());
  if (reception.recorded) {
    evidence_.push(reception.urgent);
  }
  return reception.decapsulate;
}

Action Egress::take_unprotected(const Input& input, const ioam::Packet& packet, const Moment& now) {
  if (const auto error = packet.protocol == net::kIcmpv6 ? net::parse_icmpv6_error(packet.payload)
                                                         : std::nullopt) {
    if (!loss_meter_.take_error(packet.source, *error)) {
      take_icmp_error(*error, now.steady);
    }
    return Action::pass();
  }
  const auto from = node_.locators.domain.router_at(packet.source);
  if (!from) {
    return Action::pass();
  }
  if (const auto control = ioam::parse_control(packet)) {
    if (const auto action = loss_meter_.take_probe(input, packet, *from, now)) {
      return *action;
    }
    if (!loss_meter_.take_control(input, packet, *from, *control, now)) {
      take_control(*from, *control, now);
    }
    return Action::drop("control");
  }
  if (packet.protocol != net::kIpv4Inside && packet.protocol != net::kIpv6Inside &&
      !packet.malformed) {
    return Action::pass();
  }
  // With its protection taken off. The kernel cannot decapsulate it, and so would not count it.
  if (packet.routing.empty() && !node_.snapshot.capabilities.tunnel_device &&
      judge_sender(node_.snapshot, packet.payload, *from) != Sender::not_required) {
    ++node_.counters.refused[protect::Refusal::bare];
  }
  return take_options(input, packet, *from, ioam::AuthProtocol::none, now)
             ? Action::pass()
             : Action::drop("control");
}

void Egress::process(const Input& input, Action& action, const Moment& now) {
  const auto packet = ioam::parse_packet(input.bytes);
  const auto from = packet ? node_.locators.domain.router_at(packet->source) : std::nullopt;
  // One that has gone on must not be delivered again.
  if (from && input.segments_gone == 0 && protect::Checker::protects(*packet)) {
    items_.push_back({packet, *from});
    waiting_.emplace_back(&input, &action);
  } else {
    action = packet ? take_unprotected(input, *packet, now) : Action::pass();
  }
}

Action Egress::refuse(const protect::Checker::Item& item, protect::Refusal refusal) {
  const Action action = node_.counters.refused.drop(refusal);
  std::string detail;
  if (item.clock_error) {
    detail = fmt::format("; its clock is {:+.1f} s from ours", to_seconds(*item.clock_error));
  } else if (refusal == protect::Refusal::wrong_sender) {
    const net::IpHeader inner = *net::parse_ip(item.packet->payload);
    detail = fmt::format("; require-protection does not let it send from {} to {}",
                         inner.source.text(), inner.destination.text());
  }
  node_.log.write(Level::warning, action.reason, "a protected packet from router {} is dropped{}",
                  item.sender.text(), detail);
  return action;
}

Action Egress::take_protected(const Input& input, const protect::Checker::Item& item,
                              const Moment& now) {
  const ioam::Packet& packet = *item.packet;
  if (item.refusal || !may_be_delivered(node_.locators.domain, packet.payload)) {
    if (loss_meter_.take_protected_probe(item, now.steady) && !item.refusal) {
      return Action::drop("control");
    }
    return refuse(item, item.refusal.value_or(protect::Refusal::malformed));
  }
  const Sender sender = judge_sender(node_.snapshot, packet.payload, item.sender);
  if (sender == Sender::wrong) {
    return refuse(item, protect::Refusal::wrong_sender);
  }
  if (packet.option_count > 0) {
    take_options(input, packet, item.sender, item.auth, now);
  }
  if (item.for_the_kernel) {
    return Action::pass(sender == Sender::allowed ? marks::kChecked : marks::kSeen);
  }
  const auto action =
      node_.deliver(packet.payload, input.in, sender == Sender::allowed ? marks::kChecked : 0,
                    net::ipv6::congested(packet.bytes));
  if (!action) {
    return node_.counters.refused.drop(protect::Refusal::congested);
  }
  ++node_.counters.accepted;
  return *action;
}

void Egress::finish(const Moment& now) {
  checker_.set_window(node_.settings().spao_window);
  checker_.check(items_, now);
  for (size_t index = 0; index < items_.size(); ++index) {
    const auto [input, action] = waiting_[index];
    *action = take_protected(*input, items_[index], now);
  }
  items_.clear();
  waiting_.clear();
}

}  // namespace shinar::dataplane
