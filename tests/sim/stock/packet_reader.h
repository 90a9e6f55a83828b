#pragma once

#include "babeld/protocol/wire/messages.h"

namespace shinar::sim {

// An Update TLV with the parser state that it inherits (RFC 8966 4.5). Shinar's decoder drops that
// state from a retraction, but other implementations act on it.
struct UpdateTlv {
  std::optional<RouteKey> key;  // none: everything
  std::optional<RouterId> router_id;
  std::optional<Address> next_hop;
  Seqno seqno;
  Metric metric;
  Duration interval{};
};

using ReceivedTlv = std::variant<wire::AckRequest, wire::Hello, wire::Ihu, UpdateTlv,
                                 wire::RouteRequest, wire::SeqnoRequest>;

// Leaves out Acks, which no modelled router asks for, and what belongs to the extensions: MACs,
// source-specific routes and IPv4 by IPv6 next hops. Throws if the packet is malformed.
std::vector<ReceivedTlv> read_packet(ByteView packet, const Address& sender);

}  // namespace shinar::sim
