#pragma once

#include <string>

#include "base/forwarding.h"
#include "kernel/netlink/socket.h"

// The rtnetlink messages that the daemon reads and writes.
namespace shinar::kernel {

inline constexpr unsigned kLowerUp = 1U << 16;  // IFF_LOWER_UP, which <net/if.h> lacks

struct LinkInfo {
  uint32_t ifindex = 0;
  std::string name;
  unsigned flags = 0;
  uint32_t mtu = 0;
  Bytes hardware_address;
  std::vector<std::string> names;  // sorted: `name` and the altnames

  bool operator==(const LinkInfo&) const = default;
};

struct AddressInfo {
  uint32_t ifindex = 0;
  Address address;
  uint8_t length = 0;
  bool usable = true;  // past duplicate address detection
  // IPv4 only: one link can have an address several times, with different peers.
  Address peer;
  bool deprecated = false;  // its preferred lifetime is over (RFC 4862 5.5.4)
  bool optimistic = false;  // in use before duplicate address detection has ended (RFC 4429)

  bool operator==(const AddressInfo&) const = default;
};

// A report of some of the sysctls of one interface.
struct NetconfInfo {
  static constexpr uint32_t kAll = UINT32_MAX;
  static constexpr uint32_t kDefault = UINT32_MAX - 1;

  uint32_t ifindex = 0;  // or one of the two above
  Family family = Family::ipv4;
  std::optional<bool> ignores_linkdown;  // ignore_routes_with_linkdown
};

// Whether the kernel passes over that family's routes through the link while it has no carrier.
using IgnoresLinkdown = std::function<bool(uint32_t ifindex, Family family)>;

// Each takes a message's payload, and returns nothing for a family or kind that is not ours.
std::optional<LinkInfo> parse_link(ByteView message);
std::optional<AddressInfo> parse_address(ByteView message);
std::optional<NetconfInfo> parse_netconf(ByteView message);
std::optional<KernelRoute> parse_route(ByteView message, const IgnoresLinkdown& ignores = nullptr);
// Sets the gateway if that attribute of a route names one.
void read_gateway(int type, ByteView value, Family family, NextHop& hop);
// Whether a route message refers to a nexthop object.
bool uses_nexthop_object(ByteView message);

// Fills in an RTM_NEWROUTE or RTM_DELROUTE message for a route of Babel's.
void put_route(nlmsghdr* message, const Prefix& destination, const Forwarding& forwarding);

}  // namespace shinar::kernel
