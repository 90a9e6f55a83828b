#pragma once

#include "base/net/ip.h"

// What tells one application's packets from another's between the same two hosts (FABRID 4.4).
namespace shinar::net {

// The protocols whose header starts with a source port and a destination port.
inline constexpr std::array kProtocolsWithPorts{kTcp, kUdp, kDccp, kSctp, kUdpLite};

struct Ports {
  static constexpr Field kSource{0, 2};
  static constexpr Field kDestination{2, 2};
  static constexpr size_t kSize = 4;

  uint16_t source = 0;
  uint16_t destination = 0;

  // Nothing if the protocol has none, or they are not in this packet.
  static std::optional<Ports> of(const Transport& transport) {
    if (transport.header.size() < kSize ||
        std::ranges::count(kProtocolsWithPorts, transport.protocol.value_or(kNoNextHeader)) == 0) {
      return std::nullopt;
    }
    return Ports{static_cast<uint16_t>(kSource.read(transport.header)),
                 static_cast<uint16_t>(kDestination.read(transport.header))};
  }
  auto operator<=>(const Ports&) const = default;
};

// The user whose socket sends a packet, or is to receive it.
struct Owner {
  enum class Kind : uint8_t { nobody, user, unknown };

  Kind kind = Kind::nobody;
  uint32_t uid = 0;

  static Owner user(uint32_t uid) { return {Kind::user, uid}; }
  static Owner unknown() { return {Kind::unknown}; }
  bool operator==(const Owner&) const = default;
};

// These are of a whole datagram, and its first fragment gives them.
struct ApplicationFacts {
  std::optional<Ports> ports;
  uint8_t dscp = 0;
  uint32_t mark = 0;
  Owner owner;

  bool operator==(const ApplicationFacts&) const = default;
};

// Both ends are included.
struct PortRange {
  uint16_t first = 0;
  uint16_t last = UINT16_MAX;

  bool contains(uint16_t port) const { return first <= port && port <= last; }
  bool operator==(const PortRange&) const = default;
};

struct MarkPattern {
  uint32_t value = 0;
  uint32_t mask = UINT32_MAX;

  bool matches(uint32_t mark) const { return (mark & mask) == value; }
  bool operator==(const MarkPattern&) const = default;
};

// The part of a Selector that asks about ApplicationFacts.
struct ApplicationSelector {
  std::optional<PortRange> port;
  std::optional<PortRange> source_port;
  std::optional<uint8_t> dscp;
  std::optional<MarkPattern> mark;
  std::optional<uint32_t> uid;

  bool has_ports() const { return port || source_port; }
  // Whether it asks what no packet carries, and only the router's own kernel can tell.
  bool asks_the_host() const { return mark || uid; }
  bool empty() const { return !has_ports() && !dscp && !asks_the_host(); }
  bool operator==(const ApplicationSelector&) const = default;
};

}  // namespace shinar::net
