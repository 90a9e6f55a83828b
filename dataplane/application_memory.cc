#include "dataplane/application_memory.h"

#include "dataplane/limits.h"

namespace shinar::dataplane {

void ApplicationMemory::follow_fragments(net::PacketFacts& facts, uint32_t in, Time now) {
  const Datagram datagram{facts.transport.fragment_id, in, facts.transport.protocol,
                          facts.header.source, facts.header.destination};
  const FirstFragment* first = datagrams_.find(datagram);
  const bool known = first != nullptr && now < first->expiry;
  if (const auto shown = facts.application()) {
    // A forged first fragment must not decide where another datagram's later ones go.
    const bool disagrees = known && first->facts != shown;
    datagrams_.put(datagram, {disagrees ? std::nullopt : shown, now + kFirstFragmentLifetime},
                   kMaxFirstFragments);
  } else if (known && !facts.transport.hidden) {
    facts.inherited = first->facts;
  }
}

bool ApplicationMemory::follow_connection(net::PacketFacts& facts) {
  const Connection connection{net::Ports::of(facts.transport).value_or(net::Ports()),
                              facts.header.source, facts.header.destination};
  if (facts.owner.kind == net::Owner::Kind::user) {
    connections_.put(connection, facts.owner, kMaxOwnedConnections);
    return false;
  }
  const net::Owner* owner = connections_.find(connection);
  facts.owner = owner != nullptr ? *owner : net::Owner::unknown();
  return owner != nullptr;
}

}  // namespace shinar::dataplane
