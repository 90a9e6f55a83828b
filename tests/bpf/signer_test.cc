// The program's signatures on traces, against the daemon's.
#include <random>

#include "base/text.h"
#include "tests/bpf/middle.h"

namespace shinar::sim {
namespace {

using ioam::Signing;

constexpr size_t kRemainingLenAt = net::kIpv6HeaderSize + kRemainingAt;
const dataplane::TracePlan kCmac{.mac = trust::HopMac::aes_cmac};

// Of an entry of that size. The first eight fields have four bytes each.
uint32_t fields_of(size_t size) {
  using ioam::trace_bit;
  const uint32_t narrow = 0xff0000 & ~(0xffffffU >> size / 4);
  return size <= 32 ? narrow
                    : narrow | (size >= 40 ? trace_bit(8) : 0) | (size >= 48 ? trace_bit(9) : 0) |
                          (size % 8 != 0 ? trace_bit(11) : 0);
}

class KernelSigner : public WithProgram {
 protected:
  void expect_as_the_daemon(const Bytes& trace) {
    const auto wanted = plain_.sign(through_linux(trace));
    ASSERT_TRUE(wanted);
    EXPECT_EQ(hex(kernel_sign(trace).value_or(Bytes())), hex(*wanted));
  }
};

// The kernel has the flow of `trace_`, and has signed it once.
class HeavySigner : public KernelSigner {
 protected:
  void SetUp() override {
    KernelSigner::SetUp();
    if (offload_) {
      trace_ = traced(kCmac);
      make_trace_heavy(trace_);
      ASSERT_TRUE(kernel_sign(trace_));
    }
  }
  // Returns whether the kernel has taken it from the daemon.
  bool expect_no_other_result(Bytes trace) {
    // Linux forwards no other version and nothing that is too short, and cuts off what is too long.
    const size_t size = net::kIpv6HeaderSize + net::ipv6::kPayloadLength.read(trace);
    if (trace[0] >> 4 != 6 || size > trace.size()) {
      return false;
    }
    Bytes leaving;
    const auto sent = kernel_sign(trace, [&](Bytes packet) {
      packet.resize(size);
      return leaving = through_linux(packet);
    });
    if (sent) {
      EXPECT_EQ(hex(*sent), hex(plain_.sign(leaving).value_or(leaving))) << hex(trace);
    }
    return sent.has_value();
  }

  Bytes trace_;
};

TEST_F(KernelSigner, AnEntryOfUpTo44BytesIsSignedAsByTheDaemon) {
  // With 12, 28 and 44 bytes, the message fills its last block.
  for (size_t size = 4; size <= 44; size += 4) {
    ASSERT_EQ(ioam::node_size(fields_of(size)), size);
    const Bytes trace = traced({.fields = fields_of(size), .hops = 3, .mac = kCmac.mac});
    make_trace_heavy(trace);
    expect_as_the_daemon(trace);
  }
}

TEST_F(KernelSigner, AnEntryOf48BytesIsLeftToTheDaemon) {
  const Bytes trace = traced({.fields = fields_of(48), .mac = kCmac.mac});
  make_trace_heavy(trace);
  EXPECT_FALSE(kernel_sign(trace));
}

TEST_F(KernelSigner, Ipv4IsSignedAsByTheDaemon) {
  const Bytes trace = traced(kCmac, true);
  make_trace_heavy(trace);
  expect_as_the_daemon(trace);
}

TEST_F(KernelSigner, AReleasedTraceComesOutAsReleased) {
  const Bytes trace = released("chained_cmac", "1>2");
  make_trace_heavy(trace);
  EXPECT_EQ(kernel_sign(trace), released("chained_cmac", "2>3"));
}

TEST_F(HeavySigner, ReleasedTracesOfOtherKindsAreLeftToTheDaemon) {
  for (const char* name :
       {"chained_mac_issued", "hop_cmac", "hop_poly1305", "signature", "ratchet", "ah_traced"}) {
    const Bytes trace = released(name, "1>2");
    make_trace_heavy(trace);
    EXPECT_FALSE(kernel_sign(trace)) << name;
  }
}

TEST_F(KernelSigner, ATraceWithAnotherOptionIsLeftToTheDaemon) {
  const Bytes trace =
      traced({.mac = kCmac.mac, .options = dataplane::kWithTrace | dataplane::kWithDirectExport});
  make_trace_heavy(trace);
  EXPECT_FALSE(kernel_sign(trace));
}

TEST_F(KernelSigner, HopsOneTo31AreSignedAsByTheDaemon) {
  Bytes trace = traced({.fields = ioam::kNodeIdField, .hops = 40, .mac = kCmac.mac});
  make_trace_heavy(trace);
  for (int hop = 1; hop < 32; ++hop, --trace[kRemainingLenAt]) {
    expect_as_the_daemon(trace);
  }
  EXPECT_FALSE(kernel_sign(trace));
}

TEST_F(HeavySigner, HopZeroIsNeverSigned) {
  trace_[kRemainingLenAt] += static_cast<uint8_t>(ioam::node_size(kCmac.fields) / 4);
  EXPECT_FALSE(kernel_sign(trace_));
}

TEST_F(HeavySigner, ATraceWithPartOfAnEntryIsLeftToTheDaemon) {
  --trace_[kRemainingLenAt];
  EXPECT_FALSE(kernel_sign(trace_));
}

TEST_F(HeavySigner, AnotherProgramsMarkIsKept) {
  using Direction = kernel::TransitProgram::Direction;
  EXPECT_EQ(run(Direction::arriving, trace_, 5).mark, 5);
  EXPECT_EQ(run(Direction::leaving, through_linux(trace_), 5).mark, 5);
}

TEST_F(HeavySigner, AFullTraceIsLeftToTheDaemon) {
  trace_[kRemainingLenAt] = 0;
  EXPECT_FALSE(kernel_sign(trace_));
}

TEST_F(HeavySigner, AChangedTraceIsHandedOverOrTreatedAsByTheDaemon) {
  std::mt19937 random(1);
  const size_t headers = trace_.size() - ioam::Packet(trace_).payload.size();
  size_t taken = 0;
  for (size_t place = 0; place < headers; ++place) {
    for (unsigned bit = 0; bit <= 8; ++bit) {
      Bytes trace = trace_;
      trace[place] ^= static_cast<uint8_t>(bit < 8 ? 1U << bit : random());
      trace[random() % headers] ^= static_cast<uint8_t>(bit < 8 ? 0 : random());
      taken += expect_no_other_result(trace) ? 1 : 0;
    }
  }
  EXPECT_GT(taken, 1000);
}

TEST_F(HeavySigner, AShortenedTraceIsHandedOverOrTreatedAsByTheDaemon) {
  size_t taken = 0;
  for (size_t length = trace_.size() - net::kIpv6HeaderSize + 1; length-- > 0;) {
    net::ipv6::kPayloadLength.write(trace_, length);
    taken += expect_no_other_result(trace_) ? 1 : 0;
  }
  EXPECT_GT(taken, 64);
}

TEST_F(HeavySigner, AnEntryThatCameInOurNameIsNotSigned) {
  const Bytes forged = through_linux(trace_);
  EXPECT_EQ(kernel_sign(forged, std::identity()), forged);
  offload_->count(now());
  EXPECT_EQ(fast_.counters().ioam_off, 1);
}

TEST_F(HeavySigner, AnEntryWithAnotherNodeIdIsNotSigned) {
  Bytes leaving = trace_;
  fast_.line.write_entry(2, 0, leaving);
  EXPECT_EQ(kernel_sign(trace_, [&](const Bytes& /*came*/) { return leaving; }), leaving);
  offload_->count(now());
  EXPECT_EQ(fast_.counters().signing[Signing::refused], 1);
}

TEST_F(HeavySigner, ATraceWhoseKeyGoesMeanwhileIsNotSigned) {
  const auto revoking = [&](const Bytes& came) {
    fast_.revoke(2);
    return through_linux(came);
  };
  EXPECT_EQ(kernel_sign(trace_, revoking), through_linux(trace_));
  offload_->count(now());
  EXPECT_EQ(fast_.counters().signing[Signing::no_key], 1);
}

TEST_F(HeavySigner, TheKernelsCountsBecomeTheDaemons) {
  const uint64_t before = fast_.counters().signing[Signing::done];
  kernel_sign(trace_);
  offload_->count(now());
  offload_->count(now());
  EXPECT_EQ(fast_.counters().signing[Signing::done], before + 2);
  EXPECT_EQ(fast_.counters().by_ebpf, 2);
}

TEST_F(HeavySigner, RevokingTheEgressStopsIt) {
  fast_.revoke(2);
  EXPECT_FALSE(kernel_sign(trace_));
}

TEST_F(HeavySigner, ReplacingTheKeyStopsIt) {
  fast_.edit_keys([](dataplane::IssuedKeys& keys) {
    keys.peers.edit(Line::id_of(2)).held[0].derive = [](auto&&...) { return Secret<16>{{1}}; };
  });
  EXPECT_FALSE(kernel_sign(trace_));
}

TEST_F(HeavySigner, NewSettingsStopIt) {
  fast_.line.configure(1, [](auto& /*settings*/) {});
  EXPECT_FALSE(kernel_sign(trace_));
}

TEST_F(HeavySigner, TheEndOfItsLeaseStopsIt) {
  lease_ = 0;
  EXPECT_FALSE(kernel_sign(trace_));
}

TEST_F(KernelSigner, NothingIsMarkedUntilEveryInterfaceHasTheProgram) {
  attached_ = false;
  const Bytes trace = traced(kCmac);
  make_trace_heavy(trace);
  EXPECT_FALSE(kernel_sign(trace));
}

TEST_F(KernelSigner, AFlowThatTheStackSendsElsewhereStaysWithTheDaemon) {
  neighbour_.ifindex = Line::kLan;
  const Bytes trace = traced(kCmac);
  make_trace_heavy(trace);
  EXPECT_FALSE(kernel_sign(trace));
}

TEST_F(HeavySigner, AKeyHas16Flows) {
  for (int flow = 2; flow <= 17; ++flow) {
    ++trace_[net::kIpv6HeaderSize - 1];
    EXPECT_TRUE(fast_.sign(through_linux(trace_)));
    EXPECT_EQ(kernel_sign(trace_).has_value(), flow <= 16) << flow;
  }
}

}  // namespace
}  // namespace shinar::sim
