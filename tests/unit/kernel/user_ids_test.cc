#include <gtest/gtest.h>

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

}  // namespace
}  // namespace shinar::kernel
