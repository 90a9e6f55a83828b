#include "kernel/route/neighbour_cache.h"

#include <linux/neighbour.h>
#include <linux/rtnetlink.h>
#include <netinet/in.h>

namespace shinar::kernel {

std::optional<CachedNeighbour> parse_neighbour(ByteView message) {
  const auto header = native<ndmsg>(message);
  if (!header || header->ndm_family != AF_INET6) {
    return std::nullopt;
  }
  CachedNeighbour neighbour{.ifindex = static_cast<uint32_t>(header->ndm_ifindex),
                            .failed = header->ndm_state == NUD_FAILED};
  for_each_attribute(after(message, sizeof(ndmsg)), [&](int type, ByteView value) {
    if (type == NDA_DST && value.size() == sizeof(in6_addr)) {
      neighbour.address = Address(Family::ipv6, value);
    } else if (type == NDA_LLADDR && value.size() == sizeof(MacAddress)) {
      neighbour.mac = native<MacAddress>(value);
    }
  });
  return neighbour.address.is_link_local() ? std::optional(neighbour) : std::nullopt;
}

NeighbourCache::NeighbourCache() : socket_(NETLINK_ROUTE, 0, 8192, 1) {}

std::vector<CachedNeighbour> NeighbourCache::list(uint32_t ifindex) {
  Requests request;
  nlmsghdr* message = request.add(RTM_GETNEIGH, NLM_F_DUMP);
  put_header<ndmsg>(message).ndm_family = AF_INET6;
  mnl_attr_put_u32(message, NDA_IFINDEX, ifindex);
  std::vector<CachedNeighbour> found;
  socket_.call(request.bytes(), [&](const nlmsghdr& answer) {
    if (const auto neighbour = parse_neighbour(payload(answer));
        neighbour && neighbour->ifindex == ifindex) {
      found.push_back(*neighbour);
    }
  });
  return found;
}

}  // namespace shinar::kernel
