// Which fields the traces of an ingress's own control messages ask for.
#include <gtest/gtest.h>

#include "tests/support/trace_path.h"

namespace shinar::ioam {
namespace {

class ControlFields : public testing::Test {
 protected:
  ControlFields() {
    ingress_.set_largest_mtu(1500, path_.now);
    ingress_.route_changed(egress_, path_.now);
  }

  uint32_t fields_of_last_packet() const {
    const Packet packet = parse_packet(sent_).value();
    return parse_trace(packet.find(kPreallocatedTrace, 123)->data).value().type;
  }

  sim::TracePath path_{3};
  RouterId egress_ = path_.locator_tables.back().self;
  Bytes sent_;
  Environment environment_{[this](ByteView packet) {
                             sent_.assign(packet.begin(), packet.end());
                             return true;
                           },
                           [] { return uint64_t{7}; }};
  dataplane::Tunnels ingress_{path_.keyrings.front(), *path_.signers.front(), path_.node,
                              environment_};
};

TEST_F(ControlFields, AProofLeavesOutTheQueueDepth) {
  ingress_.receive(egress_, {.type = ControlType::challenge}, path_.moment());
  ASSERT_FALSE(sent_.empty());
  EXPECT_EQ(fields_of_last_packet(), 0xf00000U);
}

TEST_F(ControlFields, AnOperatorsProbeAsksForTheQueueDepth) {
  ASSERT_TRUE(ingress_.request_trace(egress_, 1, {}, path_.moment()));
  EXPECT_EQ(fields_of_last_packet(), 0xf20000U);
}

}  // namespace
}  // namespace shinar::ioam
