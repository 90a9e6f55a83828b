#include "kernel/offload/wide_node_id.h"

#include <gtest/gtest.h>

namespace shinar::kernel {
namespace {

constexpr uint64_t kWideIdOfAMac = 0x83'c4ff'fea1'b2c3;

TEST(WideNodeId, AKernelThatShowsOneNumberGetsOne) {
  for (const std::endian order : {std::endian::little, std::endian::big}) {
    EXPECT_EQ(wide_node_id_value(kWideIdOfAMac, "72057594037927935", order), "37089825716810435");
    EXPECT_EQ(wide_node_id_value(kWideIdOfAMac, "7", order), "37089825716810435");
  }
}

TEST(WideNodeId, ALittleEndianKernelThatShowsTwoGetsTheLowerWordFirst) {
  EXPECT_EQ(wide_node_id_value(kWideIdOfAMac, "4294967295\t16777215", std::endian::little),
            "4272009923\t8635647");
}

TEST(WideNodeId, ASmallIdClearsTheUpperWord) {
  EXPECT_EQ(wide_node_id_value(1, "4294967295\t16777215", std::endian::little), "1\t0");
}

TEST(WideNodeId, ABigEndianKernelThatShowsTwoIsLeftAlone) {
  EXPECT_EQ(wide_node_id_value(kWideIdOfAMac, "16777215\t4294967295", std::endian::big),
            std::nullopt);
}

}  // namespace
}  // namespace shinar::kernel
