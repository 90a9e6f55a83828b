// The payload of a netlink message, given to each of our readers.
#include <linux/netfilter/nfnetlink.h>
#include <linux/netfilter/nfnetlink_log.h>
#include <linux/netfilter/nfnetlink_queue.h>
#include <linux/rtnetlink.h>

#include "babeld/datapath/segment_sizes.h"
#include "kernel/netfilter/packet_log.h"
#include "kernel/netfilter/packet_queue.h"
#include "kernel/netlink/socket.h"
#include "kernel/packet/socket_owners.h"
#include "kernel/route/rtnetlink.h"
#include "tests/fuzz/target.h"
#include "tests/packets/user_packets.h"

namespace shinar::fuzz {
namespace {

Bytes route_payload(const Prefix& destination, const Forwarding& forwarding) {
  kernel::Requests requests;
  nlmsghdr* message = requests.add(RTM_NEWROUTE, 0, 0, 1024 + 64 * forwarding.next_hops.size());
  kernel::put_route(message, destination, forwarding);
  return copy_of(kernel::payload(*message));
}

void run_netlink(ByteView input) {
  kernel::parse_link(input);
  kernel::parse_netconf(input);
  if (const auto address = kernel::parse_address(input)) {
    address->address.text();
  }
  if (const auto route = kernel::parse_route(input)) {
    const auto again = kernel::parse_route(route_payload(route->destination, route->forwarding));
    require(again && again->destination == route->destination &&
                again->forwarding.table == route->forwarding.table &&
                again->forwarding.priority == route->forwarding.priority,
            "a route reads back", route->destination.text());
  }
  if (const auto packet = kernel::parse_logged(input)) {
    require(SegmentSizes().count_segments(packet->bytes, packet->length, 1280) > 0,
            "a logged packet stands for some segments");
  }
  require(kernel::UserIds(text_of(input)).owner(1000) != net::Owner(),
          "no map of user ids takes a socket's owner away");
  if (const auto packet = kernel::parse_queued(input)) {
    require(copy_of(packet->bytes).size() <= input.size(), "a queued packet lies in its message");
  }
}

template <class Header>
Bytes with_attributes(const Header& header, std::initializer_list<uint16_t> types) {
  kernel::Requests requests;
  nlmsghdr* message = requests.add(0, 0);
  kernel::put_header<Header>(message) = header;
  for (const uint16_t type : types) {
    kernel::put_bytes(message, type, bytes_of("sixteen letters."));
  }
  return copy_of(kernel::payload(*message));
}

Bytes logged_tcp(bool ipv4) {
  kernel::Requests requests;
  nlmsghdr* message = requests.add(0, 0);
  kernel::put_header<nfgenmsg>(message) = {};
  for (const int type : {NFULA_PACKET_HDR, NFULA_IFINDEX_INDEV, NFULA_MARK, NFULA_SEQ, NFULA_UID}) {
    kernel::put_bytes(message, static_cast<uint16_t>(type), bytes_of("four"));
  }
  const Bytes packet = sim::bulk_tcp(ipv4, 4000);
  kernel::put_bytes(message, NFULA_PAYLOAD, ByteView(packet).first(128));
  return copy_of(kernel::payload(*message));
}

std::vector<Bytes> netlink_seeds() {
  std::vector<Bytes> seeds{
      logged_tcp(false), logged_tcp(true),
      with_attributes(ifinfomsg{.ifi_index = 2}, {IFLA_IFNAME, IFLA_MTU, IFLA_ADDRESS}),
      with_attributes(ifaddrmsg{AF_INET6, 64}, {IFA_ADDRESS, IFA_LOCAL}),
      with_attributes(nfgenmsg{}, {NFQA_PACKET_HDR, NFQA_IFINDEX_INDEV, NFQA_MARK, NFQA_CT,
                                   NFQA_UID, NFQA_PAYLOAD})};
  seeds.push_back(copy_of(bytes_of("0 1000 1\n1 100000 65536\n")));
  const NextHop hop{2, Address::parse("fe80::1")};
  for (const char* text : {"10.1.0.0/16", "fd01::/32"}) {
    const Prefix prefix = *Prefix::parse(text);
    for (const size_t hops : {0, 1, 3}) {
      Forwarding forwarding{.source = prefix, .table = 1000, .unreachable = hops == 0};
      forwarding.next_hops.assign(hops, hop);
      forwarding.preferred_source = prefix.address();
      seeds.push_back(route_payload(prefix, forwarding));
    }
  }
  return seeds;
}

}  // namespace

const Target kNetlink{"netlink", run_netlink, netlink_seeds};

}  // namespace shinar::fuzz
