#pragma once

#include <gtest/gtest.h>

#include "babeld/datapath/transit_offload.h"
#include "policy/packet/sender.h"
#include "tests/packets/line.h"

namespace shinar::sim {

// The middle router of a Line with no program, which is given one packet at a time. Whatever it
// sends goes no further.
class Middle {
 public:
  // The interfaces to the first and the last router. The program can only be run on the former.
  static constexpr uint32_t kIn = 1;
  static constexpr uint32_t kOut = 3;
  // Of timestamps. It is so wide that no pause of the test can make a packet stale.
  static constexpr Duration kTolerance = 300s;
  static constexpr uint32_t kUsualKey = 7;

  Middle();

  // These return what the daemon sends on. A trace must have been through Linux.
  std::optional<Bytes> relay(ByteView packet, uint32_t in = kIn);
  std::optional<Bytes> sign(ByteView packet);
  const dataplane::Counters& counters() { return line.counters(1); }
  void edit_statement(const std::function<void(dataplane::OwnStatement&)>& edit);
  void edit_keys(const std::function<void(dataplane::IssuedKeys&)>& edit);
  void revoke(size_t router);

  Line line{{.identities = true, .policy = true}};
  std::function<void(const dataplane::Transmission&)> sending = [](auto&&...) {};

 private:
  std::optional<Bytes> process(const dataplane::Input& input);
};

// The same router twice: `fast_` shares its work with the program, and `plain_` shows what the
// daemon alone would do. The program runs by BPF_PROG_TEST_RUN, so it is on no interface, and no
// packet reaches this machine's network stack.
class WithProgram : public testing::Test {
 protected:
  // What the first router puts into a steered packet.
  struct Choices {
    uint32_t key = Middle::kUsualKey;
    uint16_t index = 0;
    uint16_t link = policy::kFirstLink + 2;
    size_t hops = 2;
    Bytes inner = datagram(false, 64);
  };

  // Of one run of a program.
  struct Result {
    int verdict = 0;
    uint32_t mark = 0;
    Bytes bytes;
  };

  static void SetUpTestSuite();
  void SetUp() override;

  static TransitShared& shared();
  Time now() const { return fast_.line.now.steady; }
  void wait(Duration duration) { fast_.line.now.steady += duration; }
  Result run(kernel::TransitProgram::Direction direction, const Bytes& packet, uint32_t mark);
  // Both routers issue that many more keys, numbered from `first`.
  void issue_keys(uint32_t first, uint32_t count);

  // Each has a later timestamp than the last.
  Bytes steered(const Choices& choices);
  Bytes steered() { return steered({}); }
  // The daemon relays enough packets of that flow for the kernel to be offered it.
  void make_heavy(const Choices& choices);
  // What the program sends on. If it hands the packet over, that must be unchanged.
  std::optional<Bytes> kernel_relay(const Bytes& packet);

  // As it comes from the first router.
  Bytes traced(const dataplane::TracePlan& plan, bool ipv4 = false);
  // As it leaves the middle router's Linux.
  Bytes through_linux(Bytes packet) const;
  void make_trace_heavy(const Bytes& trace);
  // Nothing if the program leaves the trace to the daemon. `between` stands for Linux.
  std::optional<Bytes> kernel_sign(const Bytes& trace, const std::function<Bytes(Bytes)>& between);
  std::optional<Bytes> kernel_sign(const Bytes& trace);

  // The first packet on that link after the input of that released case.
  static Bytes released(const std::string& name, std::string_view where);
  // The one decision that the program's map holds.
  static HopDecision only_decision();

  Middle fast_;
  Middle plain_;
  std::optional<TransitOffload> offload_;
  Duration ingress_clock_ = fast_.line.now.since_1970 - 100ms;
  kernel::LinkTarget neighbour_{0, {2, 0, 0, 0, 0, 1}};  // with no ifindex, the packet's own
  bool attached_ = true;
  uint64_t lease_ = UINT64_MAX;
  // Of the frames that arrive.
  uint8_t link_address_ = 0;  // its last byte; the interface's own is all zeros
  uint32_t segment_size_ = 0;
};

}  // namespace shinar::sim
