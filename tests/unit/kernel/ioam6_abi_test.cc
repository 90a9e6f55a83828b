#include "kernel/offload/ioam6_abi.h"

#include <gtest/gtest.h>
#include <linux/version.h>

#if LINUX_VERSION_CODE >= KERNEL_VERSION(5, 16, 0)
#include <linux/ioam6_genl.h>
#include <linux/ioam6_iptunnel.h>
#include <linux/lwtunnel.h>

namespace shinar::kernel::ioam6_abi {
namespace {

TEST(Ioam6Abi, MatchesTheKernelsHeaders) {
  EXPECT_STREQ(kFamilyName, IOAM6_GENL_NAME);
  const std::initializer_list<std::pair<int, int>> numbers {
    {kFamilyVersion, IOAM6_GENL_VERSION}, {kAddNamespace, IOAM6_CMD_ADD_NAMESPACE},
        {kDelNamespace, IOAM6_CMD_DEL_NAMESPACE}, {kAddSchema, IOAM6_CMD_ADD_SCHEMA},
        {kDelSchema, IOAM6_CMD_DEL_SCHEMA}, {kSetNamespaceSchema, IOAM6_CMD_NS_SET_SCHEMA},
        {kNamespaceId, IOAM6_ATTR_NS_ID}, {kNamespaceData, IOAM6_ATTR_NS_DATA},
        {kNamespaceDataWide, IOAM6_ATTR_NS_DATA_WIDE}, {kSchemaId, IOAM6_ATTR_SC_ID},
        {kSchemaData, IOAM6_ATTR_SC_DATA}, {kEncapType, LWTUNNEL_ENCAP_IOAM6},
        {kTunnelMode, IOAM6_IPTUNNEL_MODE}, {kTunnelDestination, IOAM6_IPTUNNEL_DST},
        {kTunnelTrace, IOAM6_IPTUNNEL_TRACE},
#if LINUX_VERSION_CODE >= KERNEL_VERSION(6, 12, 0)
        {kTunnelSource, IOAM6_IPTUNNEL_SRC},
#endif
    {
      kModeEncap, IOAM6_IPTUNNEL_MODE_ENCAP
    }
  };
  for (const auto& [ours, theirs] : numbers) {
    EXPECT_EQ(ours, theirs);
  }
}

}  // namespace
}  // namespace shinar::kernel::ioam6_abi
#endif
