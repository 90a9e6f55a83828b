#include "kernel/offload/tunnelling.h"

#include <netinet/in.h>
// After <netinet/in.h>, which the kernel's headers then leave alone.
#include <linux/fib_rules.h>
#include <linux/if_tunnel.h>
#include <linux/lwtunnel.h>
#include <linux/rtnetlink.h>

#include "kernel/offload/ioam6_abi.h"

namespace shinar::kernel {
namespace {

// Just before the main table, so that the operator's own rules come first.
constexpr uint32_t kYieldPriority = 32764;
constexpr uint32_t kEncapsulationPriority = 32765;
constexpr uint8_t kEitherFamily = 0;

uint32_t table_of(const Address& segment) {
  return 0x1a2a0000U | Reader(segment.bytes().last(2)).u16();
}

}  // namespace

int Tunnelling::send() {
  const int error = socket_.call(requests_.bytes());
  requests_.clear();
  return error;
}

void Tunnelling::put_locator(uint16_t type, unsigned flags, const Address& locator,
                             unsigned length) {
  nlmsghdr* message = requests_.add(type, flags);
  put_header<ifaddrmsg>(message) = {AF_INET6, static_cast<uint8_t>(length), IFA_F_NODAD, 0,
                                    kLoopback};
  put_bytes(message, IFA_LOCAL, locator.bytes());
  const ifa_cacheinfo lifetimes{.ifa_prefered = 0, .ifa_valid = UINT32_MAX};
  mnl_attr_put(message, IFA_CACHEINFO, sizeof lifetimes, &lifetimes);
}

int Tunnelling::add_locator(const Address& locator, unsigned length) {
  put_locator(RTM_NEWADDR, NLM_F_CREATE | NLM_F_EXCL, locator, length);
  return send();
}

int Tunnelling::remove_locator(const Address& locator, unsigned length) {
  put_locator(RTM_DELADDR, 0, locator, length);
  return send();
}

int Tunnelling::add_tunnel_device(const Address& locator) {
  nlmsghdr* message = requests_.add(RTM_NEWLINK, NLM_F_CREATE | NLM_F_EXCL);
  put_header<ifinfomsg>(message) = {.ifi_flags = IFF_UP, .ifi_change = IFF_UP};
  mnl_attr_put_strz(message, IFLA_IFNAME, kTunnelDevice);
  nlattr* info = mnl_attr_nest_start(message, IFLA_LINKINFO);
  mnl_attr_put_strz(message, IFLA_INFO_KIND, "ip6tnl");
  nlattr* data = mnl_attr_nest_start(message, IFLA_INFO_DATA);
  put_bytes(message, IFLA_IPTUN_LOCAL, locator.bytes());
  mnl_attr_put_u8(message, IFLA_IPTUN_PROTO, kEitherFamily);
  mnl_attr_nest_end(message, data);
  mnl_attr_nest_end(message, info);
  return send();
}

int Tunnelling::remove_tunnel_device() {
  nlmsghdr* message = requests_.add(RTM_DELLINK, 0);
  put_header<ifinfomsg>(message);
  mnl_attr_put_strz(message, IFLA_IFNAME, kTunnelDevice);
  return send();
}

nlmsghdr* Tunnelling::put_route(uint16_t type, unsigned flags, uint32_t table,
                                const Prefix& destination) {
  nlmsghdr* message = requests_.add(type, flags);
  put_header<rtmsg>(message) = {.rtm_family = AF_INET6,
                                .rtm_dst_len = static_cast<uint8_t>(destination.length()),
                                .rtm_protocol = kBabelProtocol,
                                .rtm_type = RTN_UNICAST};
  put_bytes(message, RTA_DST, destination.address().bytes());
  mnl_attr_put_u32(message, RTA_TABLE, table);
  return message;
}

nlmsghdr* Tunnelling::put_rule(uint16_t type, uint32_t mark, uint32_t priority, uint32_t table) {
  nlmsghdr* message = requests_.add(type, type == RTM_NEWRULE ? NLM_F_CREATE : 0);
  put_header<fib_rule_hdr>(message) = {.family = AF_INET6, .action = FR_ACT_TO_TBL};
  mnl_attr_put_u32(message, FRA_FWMARK, mark);
  mnl_attr_put_u32(message, FRA_PRIORITY, priority);
  mnl_attr_put_u32(message, FRA_TABLE, table);
  return message;
}

int Tunnelling::add(const Encapsulation& encapsulation) {
  const uint32_t mark = encapsulation.mark;
  nlmsghdr* message =
      put_route(RTM_NEWROUTE, NLM_F_CREATE | NLM_F_REPLACE, mark, encapsulation.destination);
  mnl_attr_put_u32(message, RTA_OIF, encapsulation.ifindex);
  mnl_attr_put_u16(message, RTA_ENCAP_TYPE, ioam6_abi::kEncapType);
  nlattr* nest = mnl_attr_nest_start(message, RTA_ENCAP);
  mnl_attr_put_u8(message, ioam6_abi::kTunnelMode, ioam6_abi::kModeEncap);
  put_bytes(message, ioam6_abi::kTunnelSource, encapsulation.outer_source.bytes());
  put_bytes(message, ioam6_abi::kTunnelDestination, encapsulation.outer_destination.bytes());
  Bytes header;
  Writer(header)
      .u16(encapsulation.namespace_id)
      .u16(encapsulation.area / 4)
      .u32(encapsulation.trace_type << 8);
  put_bytes(message, ioam6_abi::kTunnelTrace, header);
  mnl_attr_nest_end(message, nest);
  if (const int error = send()) {
    return error;
  }
  mnl_attr_put_u32(put_rule(RTM_NEWRULE, mark, kYieldPriority, kMainTable), FRA_SUPPRESS_PREFIXLEN,
                   encapsulation.yields_above);
  put_rule(RTM_NEWRULE, mark, kEncapsulationPriority, mark);
  return send();
}

void Tunnelling::remove_segment(const Address& segment) {
  put_route(RTM_DELROUTE, 0, RT_TABLE_LOCAL, Prefix::host(segment));
  put_route(RTM_DELROUTE, 0, table_of(segment), Prefix::everything(Family::ipv6));
  send();
}

void Tunnelling::remove(uint32_t mark, const Prefix& destination) {
  put_rule(RTM_DELRULE, mark, kEncapsulationPriority, mark);
  put_rule(RTM_DELRULE, mark, kYieldPriority, kMainTable);
  put_route(RTM_DELROUTE, 0, mark, destination);
  send();
}

}  // namespace shinar::kernel
