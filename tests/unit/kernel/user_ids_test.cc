#include <gtest/gtest.h>
#include <netinet/in.h>
#include <unistd.h>

#include "base/file_descriptor.h"
#include "kernel/packet/socket_owners.h"

namespace shinar::kernel {
namespace {

TEST(UserIds, AContainerCountsItsOwnWay) {
  const UserIds ids("         0       1000          1\n         1     100000      65536\n");
  EXPECT_EQ(ids.owner(1000), net::Owner::user(0));
  EXPECT_EQ(ids.owner(100000), net::Owner::user(1));
  EXPECT_EQ(ids.owner(165535), net::Owner::user(65536));
  EXPECT_EQ(ids.owner(165536), net::Owner::unknown());
  EXPECT_EQ(ids.owner(0), net::Owner::unknown());
}

TEST(UserIds, TheHostsStayAsTheyAre) {
  for (const char* map : {"         0          0 4294967295\n", ""}) {
    EXPECT_EQ(UserIds(map).owner(4294967294), net::Owner::user(4294967294));
  }
}

TEST(SocketOwners, TheKernelIsAskedOnceForEachFlowOfABatch) {
  SocketOwners owners;
  if (!owners.open()) {
    GTEST_SKIP() << "the kernel has no sock_diag for TCP and UDP";
  }
  FileDescriptor receiver(socket(AF_INET6, SOCK_DGRAM | SOCK_CLOEXEC, 0));
  sockaddr_in6 name{.sin6_family = AF_INET6, .sin6_addr = in6addr_loopback};
  socklen_t size = sizeof name;
  if (bind(receiver.get(), reinterpret_cast<sockaddr*>(&name), size) != 0) {
    GTEST_SKIP() << "there is no IPv6 loopback address";
  }
  ASSERT_EQ(getsockname(receiver.get(), reinterpret_cast<sockaddr*>(&name), &size), 0);
  const Address loopback = *Address::parse("::1");
  Bytes packet;
  net::write_ipv6_header(packet, {loopback, loopback, 64}, net::kUdp, 8);
  Writer(packet).u16(9).u16(ntohs(name.sin6_port)).u16(8).u16(0);
  EXPECT_EQ(SocketOwners().of_receiver(packet, 0), net::Owner::unknown());  // it is not open
  EXPECT_EQ(owners.of_receiver(packet, 0), net::Owner::user(geteuid()));
  receiver = FileDescriptor();
  EXPECT_EQ(owners.of_receiver(packet, 0), net::Owner::user(geteuid()));
  owners.forget();
  EXPECT_EQ(owners.of_receiver(packet, 0), net::Owner::unknown());
}

}  // namespace
}  // namespace shinar::kernel
