#pragma once

#include "base/net/ip.h"

namespace shinar::net {

// What a selector may ask about one packet.
struct PacketFacts {
  IpHeader header;
  Transport transport;
  bool local = false;  // this host has sent it
  std::string_view interface;
};

// The packets that a statement is about. Both the nftables rule and the daemon's match are made
// from it, so the two agree.
struct Selector {
  // `unclassifiable`: all else fits, but the packet hides its transport protocol.
  enum class Match : uint8_t { no, yes, unclassifiable };

  std::optional<Family> family;
  std::optional<Prefix> destination;
  std::optional<Prefix> source;
  std::optional<uint8_t> protocol;
  std::optional<std::string> interface;
  bool local_only = false;

  Match match(const PacketFacts& packet) const {
    const auto inside = [](const std::optional<Prefix>& prefix, const Address& address) {
      return !prefix || prefix->contains(Prefix::host(address));
    };
    if ((family && family != packet.header.destination.family()) ||
        !inside(destination, packet.header.destination) || !inside(source, packet.header.source) ||
        (interface && interface != packet.interface) || (local_only && !packet.local)) {
      return Match::no;
    }
    if (!protocol || protocol == packet.transport.protocol) {
      return Match::yes;
    }
    return packet.transport.hidden ? Match::unclassifiable : Match::no;
  }
  bool operator==(const Selector&) const = default;
};

}  // namespace shinar::net
