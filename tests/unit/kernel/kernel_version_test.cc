#include <gtest/gtest.h>

#include "kernel/version.h"

namespace shinar::kernel {
namespace {

TEST(KernelVersion, Ipv6NextHopsForIpv4CameWith5_2) {
  EXPECT_FALSE(V4ViaV6Support::of("4.19.0-27-amd64").installs);
  EXPECT_FALSE(V4ViaV6Support::of("5.1.21").installs);
  EXPECT_TRUE(V4ViaV6Support::of("5.2-rc1").installs);
  EXPECT_TRUE(V4ViaV6Support::of("5.10.176").installs);
}

TEST(KernelVersion, IcmpWithNoIpv4AddressCameWith5_13) {
  EXPECT_FALSE(V4ViaV6Support::of("5.4.238").sends_icmp);
  EXPECT_FALSE(V4ViaV6Support::of("5.12.19").sends_icmp);
  EXPECT_TRUE(V4ViaV6Support::of("5.13.0").sends_icmp);
  EXPECT_TRUE(V4ViaV6Support::of("6.1.0").sends_icmp);
}

TEST(KernelVersion, AnUnreadableReleasePromisesNothing) {
  for (const char* release : {"", "linux", "5", "5."}) {
    EXPECT_FALSE(V4ViaV6Support::of(release).installs) << release;
  }
}

}  // namespace
}  // namespace shinar::kernel
