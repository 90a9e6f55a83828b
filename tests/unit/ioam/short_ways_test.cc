#include <gtest/gtest.h>

#include "tests/support/examinations.h"
#include "tests/support/trace_path.h"

namespace shinar::ioam {
namespace {

TEST(ShortWays, AgreeWithTheGeneralOnesWhicheverBitChanges) {
  for (const trust::HopMac mac : {trust::HopMac::hmac_sha256, trust::HopMac::aes_cmac}) {
    sim::TracePath path(4, true);
    sim::EveryWay egress(path.keyrings.back(), path.node);
    const Arrival arrival{sim::Mesh::id_of(0), path.moment(), 9};
    Bytes genuine = path.carry(path.encapsulate({.hops = 5, .mac = mac}));
    path.kernel_fills(genuine, 3);
    ASSERT_EQ(egress.judge(Packet(genuine), arrival), Verdict::valid);
    for (size_t bit = 0; bit < 8 * genuine.size(); ++bit) {
      Bytes changed = genuine;
      changed[bit / 8] ^= static_cast<uint8_t>(1 << bit % 8);
      ASSERT_TRUE(egress.judge(Packet(changed), arrival)) << "bit " << bit;
    }
    EXPECT_GT(egress.usual, 4 * genuine.size());
  }
}

TEST(ShortWays, AgreeWithTheGeneralOnesForEveryShapeOfTrace) {
  sim::TracePath path(6, true);
  sim::EveryWay egress(path.keyrings.back(), path.node);
  std::mt19937 random(1);
  for (size_t number = 0; number < 300; ++number) {
    const dataplane::TracePlan plan{
        .fields = kNodeIdField | (static_cast<uint32_t>(random()) & (0xfff000 | kSnapshotField)),
        .hops = 1 + random() % 6,
        .mac = static_cast<trust::HopMac>(random() % 2)};
    Bytes bytes = path.carry(path.encapsulate(plan, 4 + random() % 100), 1, 1 + random() % 5);
    Arrival arrival{sim::Mesh::id_of(0), path.moment()};
    if (random() % 2 == 0) {
      path.kernel_fills(bytes, 5);
      arrival.interface = 9;
    }
    ASSERT_TRUE(egress.judge(Packet(bytes), arrival)) << "packet " << number;
  }
  EXPECT_GT(egress.usual, 50);
}

TEST(ShortWays, AHopThatHasNotSignedIsFoundOut) {
  sim::TracePath path(4, true);
  sim::EveryWay egress(path.keyrings.back(), path.node);
  Bytes bytes = path.encapsulate();
  path.kernel_fills(bytes, 1);
  EXPECT_EQ(egress.judge(Packet(path.carry(bytes, 2, 3)), {sim::Mesh::id_of(0)}),
            Verdict::unsigned_hop);
}

}  // namespace
}  // namespace shinar::ioam
