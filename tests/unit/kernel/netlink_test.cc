// Messages laid out as Linux lays them out, in the byte order of the machine that runs the test.
#include <arpa/inet.h>
#include <gtest/gtest.h>

#include "kernel/netfilter/packet_queue.h"
#include "kernel/route/rtnetlink.h"
// After the C library's headers, which the kernel's then leave alone.
#include <linux/netfilter/nfnetlink_queue.h>
#include <linux/rtnetlink.h>

namespace shinar::kernel {
namespace {

class KernelMessage {
 public:
  template <class Header>
  explicit KernelMessage(const Header& header, uint16_t type = 0) {
    message_ = requests_.add(type, 0);
    put_header<Header>(message_) = header;
  }

  template <class T>
  KernelMessage& with(uint16_t type, const T& value) {
    mnl_attr_put(message_, type, sizeof value, &value);
    return *this;
  }
  const nlmsghdr& whole() const { return *message_; }
  ByteView body() const { return payload(*message_); }

 private:
  Requests requests_;
  nlmsghdr* message_;
};

constexpr std::array<uint8_t, 4> kNetTen{10, 0, 0, 0};
constexpr std::array<char, 5> kLinkName{"eth0"};

TEST(Netlink, AnErrorMayComeAtTheEndOfADump) {
  EXPECT_EQ(error_in(KernelMessage(-EMSGSIZE, NLMSG_DONE).whole()), EMSGSIZE);
  EXPECT_EQ(error_in(KernelMessage(nlmsgerr{-EBUSY}, NLMSG_ERROR).whole()), EBUSY);
  EXPECT_EQ(error_in(KernelMessage(0, NLMSG_DONE).whole()), 0);
  EXPECT_EQ(error_in(KernelMessage(-1, RTM_NEWROUTE).whole()), 0);
}

TEST(Netlink, BridgePortAndWirelessEventsAreNoNewsOfTheLink) {
  const auto link = [](uint8_t family) { return ifinfomsg{.ifi_family = family, .ifi_index = 2}; };
  EXPECT_TRUE(parse_link(
      KernelMessage(link(AF_UNSPEC)).with(IFLA_IFNAME, kLinkName).with(IFLA_MTU, 1500).body()));
  EXPECT_FALSE(parse_link(
      KernelMessage(link(AF_BRIDGE)).with(IFLA_IFNAME, kLinkName).with(IFLA_MTU, 1500).body()));
  EXPECT_FALSE(parse_link(
      KernelMessage(link(AF_UNSPEC)).with(IFLA_IFNAME, kLinkName).with(IFLA_WIRELESS, 0).body()));
}

TEST(Netlink, AnIpv4MappedAddressIsNoIpv4Address) {
  const auto parse = [](const char* text) {
    return parse_address(KernelMessage(ifaddrmsg{AF_INET6, 128})
                             .with(IFA_ADDRESS, Address::parse(text)->mapped())
                             .body());
  };
  EXPECT_TRUE(parse("fd00::1"));
  EXPECT_FALSE(parse("::ffff:10.0.0.1"));
}

TEST(Netlink, CachedRoutesAndThoseOfOtherFamiliesAreIgnored) {
  const auto parse = [](uint8_t family, unsigned flags) {
    return parse_route(
        KernelMessage(rtmsg{.rtm_family = family, .rtm_dst_len = 8, .rtm_flags = flags})
            .with(RTA_DST, kNetTen)
            .body());
  };
  EXPECT_TRUE(parse(AF_INET, 0));
  EXPECT_FALSE(parse(AF_INET, RTM_F_CLONED));
  EXPECT_FALSE(parse(RTNL_FAMILY_IPMR, 0));
}

TEST(Netlink, ARouteIsReadInHostOrderAtAnyAlignment) {
  const Address gateway = *Address::parse("fe80::1");
  const struct {
    uint16_t family;
    std::array<uint8_t, 16> address;
  } via{AF_INET6, gateway.mapped()};
  KernelMessage message(
      rtmsg{.rtm_family = AF_INET, .rtm_dst_len = 8, .rtm_table = RT_TABLE_COMPAT});
  message.with(RTA_TABLE, 70'000).with(RTA_DST, kNetTen).with(RTA_VIA, via).with(RTA_OIF, 258);
  for (size_t shift = 0; shift < 8; ++shift) {
    Bytes moved(shift + message.body().size());
    copy_bytes(message.body(), &moved[shift]);
    const KernelRoute route = parse_route(ByteView(moved).subspan(shift)).value();
    EXPECT_EQ(route.destination.text(), "10.0.0.0/8");
    EXPECT_EQ(route.forwarding.table, 70'000U);
    EXPECT_TRUE(route.forwarding.next_hops == std::vector<NextHop>(1, {258, gateway}));
  }
}

TEST(Netlink, AQueuedPacketIsInNetworkOrderAndHasNoBytesIfItWasCutShort) {
  KernelMessage message(nfgenmsg{.res_id = htons(258)});
  message.with(NFQA_PACKET_HDR, nfqnl_msg_packet_hdr{})
      .with(NFQA_IFINDEX_INDEV, htonl(3))
      .with(NFQA_MARK, htonl(5))
      .with(NFQA_PAYLOAD, kNetTen);
  const QueuedPacket packet = parse_queued(message.body()).value();
  EXPECT_EQ(packet.queue, 258);
  EXPECT_EQ(packet.in, 3U);
  EXPECT_EQ(packet.mark, 5U);
  EXPECT_EQ(packet.bytes.size(), kNetTen.size());
  EXPECT_TRUE(parse_queued(message.with(NFQA_CAP_LEN, htonl(20'000)).body()).value().bytes.empty());
}

}  // namespace
}  // namespace shinar::kernel
