#include "dataplane/transit.h"

#include "dataplane/edge.h"

namespace shinar::dataplane {

Action process_transit(Node& node, LossMeter& loss_meter, const Input& input, const Moment& now) {
  const ioam::InterfaceIds ids = node.interfaces().ids(input.in, input.out);
  if (!ids.in || !ids.out) {
    return guard_edge(node, input);
  }
  const auto packet = ioam::parse_packet(input.bytes);
  if (const auto action = packet ? loss_meter.see_in_transit(input, *packet, now) : std::nullopt) {
    return *action;
  }
  if (!input.ioam_enabled) {
    ++node.counters.ioam_off;
    return Action::pass();
  }
  if (!packet) {
    return Action::pass();
  }
  if (const auto record =
          node.exporter.in_transit(*packet, {ids, packet->hop_limit, now.since_1970}, now.steady)) {
    node.observers.exported(*record);
  }
  const size_t first = node.outbox.size();
  node.outbox.add({.purpose = Transmission::Purpose::signing,
                   .mark = input.mark,
                   .via = NextHop{input.out},
                   .in = input.in},
                  input.bytes);
  const ioam::Signing outcome =
      node.signer.sign_in_transit(node.outbox[first].bytes, ids, now.since_1970);
  ++node.counters.signing[outcome];
  if (changes_packet(outcome)) {
    return node.outbox.sending(first, Action::Original::pass_on_failure);
  }
  node.outbox.truncate(first);
  return Action::pass();
}

}  // namespace shinar::dataplane
