#include "kernel/route/route_query.h"

#include <linux/rtnetlink.h>

#include "kernel/route/rtnetlink.h"

namespace shinar::kernel {

RouteQuery::RouteQuery() : socket_(NETLINK_ROUTE, 0, 8192, 2) {}

void RouteQuery::ask(const Flow& flow, bool with_origin, unsigned flags,
                     const NetlinkSocket::Handler& handler) {
  const auto bits = static_cast<uint8_t>(8 * flow.destination.bytes().size());
  requests_.clear();
  nlmsghdr* message = requests_.add(RTM_GETROUTE, 0, 0, 128);
  put_header<rtmsg>(message) = {
      .rtm_family = static_cast<uint8_t>(flow.destination.is_v4() ? AF_INET : AF_INET6),
      .rtm_dst_len = bits,
      .rtm_src_len = with_origin ? bits : uint8_t{0},
      .rtm_flags = flags};
  put_bytes(message, RTA_DST, flow.destination.bytes());
  mnl_attr_put_u32(message, RTA_MARK, flow.mark);
  if (with_origin) {
    put_bytes(message, RTA_SRC, flow.source.bytes());
    mnl_attr_put_u32(message, RTA_IIF, flow.in);
  }
  socket_.call(requests_.bytes(), handler);
}

std::optional<NextHop> RouteQuery::next_hop(const Flow& flow) {
  std::optional<NextHop> hop;
  const auto take = [&](const nlmsghdr& answer) {
    const auto header = native<rtmsg>(payload(answer));
    if (!header || answer.nlmsg_type != RTM_NEWROUTE || header->rtm_type != RTN_UNICAST) {
      return;
    }
    hop.emplace();
    for_each_attribute(after(payload(answer), sizeof(rtmsg)), [&](int type, ByteView value) {
      if (type == RTA_OIF) {
        hop->ifindex = native<uint32_t>(value).value_or(0);
      }
      read_gateway(type, value, flow.destination.family(), *hop);
    });
  };
  if (flow.source != Address() && flow.source.family() == flow.destination.family()) {
    ask(flow, true, 0, take);
  }
  if (!hop) {
    ask(flow, false, 0, take);
  }
  return hop;
}

std::optional<uint8_t> RouteQuery::protocol_of(const Flow& flow, bool with_origin) {
  std::optional<uint8_t> protocol;
  ask(flow, with_origin, RTM_F_FIB_MATCH, [&](const nlmsghdr& answer) {
    if (const auto route = native<rtmsg>(payload(answer));
        route && answer.nlmsg_type == RTM_NEWROUTE) {
      protocol = route->rtm_protocol;
    }
  });
  return protocol;
}

bool RouteQuery::takes_babel_route(const Flow& flow) {
  if (!last_ || last_->first != flow) {
    auto protocol = protocol_of(flow, true);
    if (!protocol) {
      // After NAT the source is one of ours, which IPv4 refuses to route from another interface.
      protocol = protocol_of(flow, false);
    }
    last_ = {flow, protocol == kBabelProtocol};
  }
  return last_->second;
}

}  // namespace shinar::kernel
