#include "kernel/route/rtnetlink.h"

#include <linux/netconf.h>
#include <linux/rtnetlink.h>

#include "base/heap_sort.h"

namespace shinar::kernel {
namespace {

std::optional<Family> family_of(unsigned number) {
  if (number != AF_INET && number != AF_INET6) {
    return std::nullopt;
  }
  return number == AF_INET ? Family::ipv4 : Family::ipv6;
}

uint8_t number_of(Family family) {
  return family == Family::ipv4 ? AF_INET : AF_INET6;
}

uint32_t u32(ByteView bytes) {
  return native<uint32_t>(bytes).value_or(0);
}

void add_hop(KernelRoute& route, const NextHop& hop, unsigned flags, Family family,
             const IgnoresLinkdown& ignores) {
  route.forwarding.next_hops.push_back(hop);
  // Linux sets RTNH_F_DEAD by the sysctl of the gateway's family, but forwards by the route's.
  if ((flags & RTNH_F_DEAD) != 0 ||
      ((flags & RTNH_F_LINKDOWN) != 0 && ignores && ignores(hop.ifindex, family))) {
    route.dead_hops.push_back(hop);
  }
}

void read_multipath(ByteView bytes, Family family, const IgnoresLinkdown& ignores,
                    KernelRoute& route) {
  while (const auto header = native<rtnexthop>(bytes)) {
    if (header->rtnh_len < sizeof(rtnexthop) || header->rtnh_len > bytes.size()) {
      break;
    }
    NextHop hop;
    hop.ifindex = static_cast<uint32_t>(header->rtnh_ifindex);
    for_each_attribute(after(bytes.first(header->rtnh_len), sizeof(rtnexthop)),
                       [&](int type, ByteView value) { read_gateway(type, value, family, hop); });
    add_hop(route, hop, header->rtnh_flags, family, ignores);
    bytes = after(bytes, header->rtnh_len);
  }
  heap_sort(route.forwarding.next_hops);
  heap_sort(route.dead_hops);
}

std::string name_in(ByteView value) {
  return {value.begin(), std::ranges::find(value, 0)};
}

void put_gateway(nlmsghdr* message, Family family, const NextHop& hop) {
  if (!hop.gateway) {
    return;
  }
  if (hop.gateway->family() == family) {
    put_bytes(message, RTA_GATEWAY, hop.gateway->bytes());
    return;
  }
  struct {
    uint16_t family;
    std::array<uint8_t, 16> address;
  } const via{AF_INET6, hop.gateway->mapped()};
  mnl_attr_put(message, RTA_VIA, sizeof via, &via);
}

void put_multipath(nlmsghdr* message, Family family, const std::vector<NextHop>& hops) {
  nlattr* nest = mnl_attr_nest_start(message, RTA_MULTIPATH);
  for (const NextHop& hop : hops) {
    const uint32_t start = message->nlmsg_len;
    auto& header = put_header<rtnexthop>(message);
    header.rtnh_flags = RTNH_F_ONLINK;
    header.rtnh_ifindex = static_cast<int>(hop.ifindex);
    put_gateway(message, family, hop);
    header.rtnh_len = static_cast<uint16_t>(message->nlmsg_len - start);
  }
  mnl_attr_nest_end(message, nest);
}

}  // namespace

void read_gateway(int type, ByteView value, Family family, NextHop& hop) {
  if (type == RTA_GATEWAY) {
    hop.gateway = Address(family, value);
  } else if (type == RTA_VIA) {
    if (const auto via = family_of(native<uint16_t>(value).value_or(0))) {
      hop.gateway = Address(*via, value.subspan(sizeof(uint16_t)));
    }
  }
}

std::optional<LinkInfo> parse_link(ByteView message) {
  const auto header = native<ifinfomsg>(message);
  // A bridge reports its ports with the same messages, in a family of its own.
  if (!header || header->ifi_family != AF_UNSPEC) {
    return std::nullopt;
  }
  LinkInfo link{.ifindex = static_cast<uint32_t>(header->ifi_index), .flags = header->ifi_flags};
  for_each_attribute(after(message, sizeof *header), [&](int type, ByteView value) {
    if (type == IFLA_IFNAME) {
      link.name = name_in(value);
    } else if (type == IFLA_PROP_LIST) {
      for_each_attribute(value, [&](int property, ByteView name) {
        if (property == IFLA_ALT_IFNAME) {
          link.names.push_back(name_in(name));
        }
      });
    } else if (type == IFLA_MTU) {
      link.mtu = u32(value);
    } else if (type == IFLA_ADDRESS) {
      link.hardware_address.assign(value.begin(), value.end());
    }
  });
  // Wireless events come as link messages with little else in them.
  if (link.name.empty() || link.mtu == 0) {
    return std::nullopt;
  }
  link.names.push_back(link.name);
  heap_sort(link.names);
  return link;
}

std::optional<AddressInfo> parse_address(ByteView message) {
  const auto header = native<ifaddrmsg>(message);
  const auto family = header ? family_of(header->ifa_family) : std::nullopt;
  if (!family) {
    return std::nullopt;
  }
  std::optional<Address> address;
  Address peer;
  for_each_attribute(after(message, sizeof *header), [&](int type, ByteView value) {
    // On a point-to-point link IFA_ADDRESS is the far end.
    if (type == IFA_LOCAL || (type == IFA_ADDRESS && !address)) {
      address = Address(*family, value);
    }
    if (type == IFA_ADDRESS && family == Family::ipv4) {
      peer = Address(*family, value);
    }
  });
  const unsigned flags = header->ifa_flags;
  const bool waiting = (flags & IFA_F_TENTATIVE) != 0 && (flags & IFA_F_OPTIMISTIC) == 0;
  // Linux lets a link have an IPv4-mapped IPv6 address, which is no IPv4 address of ours.
  if (!address || address->family() != *family) {
    return std::nullopt;
  }
  return AddressInfo{.ifindex = header->ifa_index,
                     .address = *address,
                     .length = header->ifa_prefixlen,
                     .usable = !waiting && (flags & IFA_F_DADFAILED) == 0,
                     .peer = peer,
                     .deprecated = (flags & IFA_F_DEPRECATED) != 0,
                     .optimistic = (flags & IFA_F_OPTIMISTIC) != 0};
}

std::optional<NetconfInfo> parse_netconf(ByteView message) {
  const auto header = native<netconfmsg>(message);
  const auto family = header ? family_of(header->ncm_family) : std::nullopt;
  if (!family) {
    return std::nullopt;
  }
  NetconfInfo info{.family = *family};
  for_each_attribute(after(message, sizeof *header), [&](int type, ByteView value) {
    if (type == NETCONFA_IFINDEX) {
      info.ifindex = u32(value);
    } else if (type == NETCONFA_IGNORE_ROUTES_WITH_LINKDOWN) {
      info.ignores_linkdown = u32(value) != 0;
    }
  });
  return info;
}

std::optional<KernelRoute> parse_route(ByteView message, const IgnoresLinkdown& ignores) {
  const auto header = native<rtmsg>(message);
  const auto family = header ? family_of(header->rtm_family) : std::nullopt;
  // A route for one type of service stands beside the ordinary one, and carries no other traffic.
  if (!family || (header->rtm_flags & RTM_F_CLONED) != 0 || header->rtm_tos != 0) {
    return std::nullopt;
  }
  KernelRoute route{Prefix::everything(*family), header->rtm_protocol,
                    Forwarding{.source = Prefix::everything(*family),
                               .table = header->rtm_table,
                               .unreachable = header->rtm_type == RTN_UNREACHABLE}};
  Forwarding& forwarding = route.forwarding;
  NextHop hop;
  for_each_attribute(after(message, sizeof *header), [&](int type, ByteView value) {
    switch (type) {
      case RTA_DST:
        route.destination = Prefix(Address(*family, value), header->rtm_dst_len);
        break;
      case RTA_SRC:
        forwarding.source = Prefix(Address(*family, value), header->rtm_src_len);
        break;
      case RTA_TABLE:
        forwarding.table = u32(value);
        break;
      case RTA_PRIORITY:
        forwarding.priority = u32(value);
        break;
      case RTA_PREFSRC:
        forwarding.preferred_source = Address(*family, value);
        break;
      case RTA_OIF:
        hop.ifindex = u32(value);
        break;
      case RTA_MULTIPATH:
        read_multipath(value, *family, ignores, route);
        break;
      default:
        read_gateway(type, value, *family, hop);
    }
  });
  // IPv6 puts every unreachable route on the loopback; ours are recorded without it.
  const bool our_hold = forwarding.unreachable && route.protocol == kBabelProtocol;
  if (hop.ifindex != 0 && forwarding.next_hops.empty() && !our_hold) {
    add_hop(route, hop, header->rtm_flags, *family, ignores);
  }
  // An IPv6 route to IPv4-mapped addresses must not pass for an IPv4 route.
  const bool coherent =
      route.destination.family() == *family && forwarding.source.family() == *family;
  return coherent ? std::optional(std::move(route)) : std::nullopt;
}

bool uses_nexthop_object(ByteView message) {
  bool found = false;
  for_each_attribute(after(message, sizeof(rtmsg)),
                     [&](int type, ByteView /*value*/) { found = found || type == RTA_NH_ID; });
  return found;
}

void put_route(nlmsghdr* message, const Prefix& destination, const Forwarding& forwarding) {
  const Family family = destination.family();
  const bool removal = message->nlmsg_type == RTM_DELROUTE;
  auto& header = put_header<rtmsg>(message);
  header.rtm_family = number_of(family);
  header.rtm_dst_len = static_cast<uint8_t>(destination.length());
  header.rtm_src_len = static_cast<uint8_t>(forwarding.source.length());
  header.rtm_protocol = kBabelProtocol;
  header.rtm_scope = removal ? RT_SCOPE_NOWHERE : RT_SCOPE_UNIVERSE;
  header.rtm_type = forwarding.unreachable ? RTN_UNREACHABLE : RTN_UNICAST;
  put_bytes(message, RTA_DST, destination.address().bytes());
  if (forwarding.source.length() > 0) {
    put_bytes(message, RTA_SRC, forwarding.source.address().bytes());
  }
  mnl_attr_put_u32(message, RTA_TABLE, forwarding.table);
  mnl_attr_put_u32(message, RTA_PRIORITY, forwarding.priority);
  if (forwarding.preferred_source && !removal) {
    put_bytes(message, RTA_PREFSRC, forwarding.preferred_source->bytes());
  }
  if (forwarding.next_hops.size() > 1) {
    put_multipath(message, family, forwarding.next_hops);
  } else if (!forwarding.next_hops.empty()) {
    // Linux refuses the flag on a route with no gateway.
    header.rtm_flags = removal || !forwarding.next_hops.front().gateway ? 0 : RTNH_F_ONLINK;
    mnl_attr_put_u32(message, RTA_OIF, forwarding.next_hops.front().ifindex);
    put_gateway(message, family, forwarding.next_hops.front());
  }
}

}  // namespace shinar::kernel
