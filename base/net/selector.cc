#include "base/net/selector.h"

namespace shinar::net {
namespace {

bool protocol_fits(const Selector& selector, std::optional<uint8_t> protocol) {
  if (selector.protocol) {
    return selector.protocol == protocol;
  }
  return !selector.application.has_ports() || protocol == kTcp || protocol == kUdp;
}

bool ports_fit(const ApplicationSelector& selector, const std::optional<Ports>& ports) {
  if (!selector.has_ports()) {
    return true;
  }
  return ports && selector.port.value_or(PortRange()).contains(ports->destination) &&
         selector.source_port.value_or(PortRange()).contains(ports->source);
}

}  // namespace

// A later fragment's own DSCP and mark say nothing: a firewall that sets them by port has seen no
// port, and the reassembled datagram has the first fragment's.
std::optional<ApplicationFacts> PacketFacts::application() const {
  if (transport.fragment && (transport.hidden || transport.header.size() < Ports::kSize)) {
    return inherited;
  }
  return ApplicationFacts{Ports::of(transport),
                          static_cast<uint8_t>(header.traffic_class >> kDscpShift), mark, owner};
}

Selector::Match Selector::match_application(const PacketFacts& packet) const {
  const bool same_protocol = protocol_fits(*this, packet.transport.protocol);
  const auto facts = packet.application();
  if (!facts) {
    // RFC 8200 4.5: IPv6 reassembles fragments whatever protocol the later ones name.
    return same_protocol || !packet.header.destination.is_v4() ? Match::unclassifiable : Match::no;
  }
  if (!same_protocol || !ports_fit(application, facts->ports) ||
      (application.dscp && application.dscp != facts->dscp) ||
      (application.mark && !application.mark->matches(facts->mark))) {
    return Match::no;
  }
  if (!application.uid || facts->owner == Owner::user(*application.uid)) {
    return Match::yes;
  }
  return facts->owner == Owner::unknown() ? Match::unclassifiable : Match::no;
}

}  // namespace shinar::net
