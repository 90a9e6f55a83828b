#include "dataplane/edge.h"

namespace shinar::dataplane {

Action guard_edge(Node& node, const Input& input) {
  const auto packet = ioam::parse_packet(input.bytes);
  if (packet && !packet->malformed && packet->option_count == 0) {
    return Action::pass();
  }
  ++node.counters.refused_at_the_edge;
  return Action::drop("edge");
}

bool may_enter(const Node& node, const Input& input, const net::PacketFacts& facts) {
  if (facts.local || net::is_ipv4(input.bytes) || node.interfaces().members.contains(input.in)) {
    return true;
  }
  const ioam::Packet packet(input.bytes);
  const trust::Domain& domain = node.locators.domain;
  return !packet.malformed && packet.option_count == 0 && packet.routing.empty() &&
         !facts.transport.hidden && !domain.router_at(packet.source) &&
         !domain.router_at(packet.destination);
}

}  // namespace shinar::dataplane
