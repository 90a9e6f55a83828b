#pragma once

#include "base/net/application.h"

namespace shinar::net {

// What a selector may ask about one packet.
struct PacketFacts {
  IpHeader header;
  Transport transport;
  bool local = false;  // this host has sent it
  std::string_view interface;
  uint32_t mark = 0;
  Owner owner;
  // For a later fragment: those of the first, if somebody has remembered them.
  std::optional<ApplicationFacts> inherited;

  // Nothing for a fragment that does not show them and has inherited none.
  std::optional<ApplicationFacts> application() const;
};

// The packets that a statement is about. Both the nftables rules and the daemon's match are made
// from it, so the two agree.
struct Selector {
  // `unclassifiable`: all that can be seen fits, but the packet hides its transport protocol, its
  // application or its owner.
  enum class Match : uint8_t { no, yes, unclassifiable };

  std::optional<Family> family;
  std::optional<Prefix> destination;
  std::optional<Prefix> source;
  std::optional<uint8_t> protocol;  // with none, ports are those of TCP and UDP
  std::optional<std::string> interface;
  bool local_only = false;
  ApplicationSelector application;

  Match match(const PacketFacts& packet) const {
    const auto inside = [](const std::optional<Prefix>& prefix, const Address& address) {
      return !prefix || prefix->contains(Prefix::host(address));
    };
    if ((family && family != packet.header.destination.family()) ||
        !inside(destination, packet.header.destination) || !inside(source, packet.header.source) ||
        (interface && interface != packet.interface) || (local_only && !packet.local)) {
      return Match::no;
    }
    if (!application.empty()) {
      return match_application(packet);
    }
    if (!protocol || protocol == packet.transport.protocol) {
      return Match::yes;
    }
    return packet.transport.hidden ? Match::unclassifiable : Match::no;
  }
  bool operator==(const Selector&) const = default;

 private:
  Match match_application(const PacketFacts& packet) const;
};

}  // namespace shinar::net
