#include "kernel/bpf/ledger.h"

#include <gtest/gtest.h>

#include <memory>
#include <random>
#include <set>

namespace shinar::kernel {
namespace {

class SharedLedger : public testing::Test {
 protected:
  static constexpr int64_t kOpened = 1'800'000'000'000'000'000;

  // What the program does, with the same function.
  bool kernel_forwards(int64_t time) {
    const bool fresh = enter_in_ledger(shared_.get(), time) != 0;
    shared_->by_the_kernel += fresh ? 1 : 0;
    return fresh;
  }
  // Of 1,000 packets that are each overtaken by that many, in a flow with random gaps.
  int refused_when_late_by(size_t overtaking) {
    std::vector<int64_t> times;
    int refused = 0;
    for (size_t count = 0; count < 64'000 + overtaking; ++count) {
      times.push_back(newest_ += 1 + static_cast<int64_t>(random_() % 4000));
      if (count % 64 != 0) {
        kernel_forwards(times.back());
      }
      if (count >= overtaking && (count - overtaking) % 64 == 0) {
        refused += ledger_.claim(times[count - overtaking]) ? 0 : 1;
      }
    }
    return refused;
  }

  std::mt19937 random_{1};
  int64_t newest_ = kOpened;
  std::unique_ptr<TransitLedger> shared_ = std::make_unique<TransitLedger>();
  Ledger ledger_{*shared_, kOpened};
};

TEST_F(SharedLedger, NoTimeIsAcceptedTwice) {
  std::set<int64_t> accepted;
  for (int64_t step = 0; step < 40'000; ++step) {
    const auto back = static_cast<int64_t>(random_() % (random_() % 2 == 0 ? 16 : 20'000));
    const int64_t time = kOpened + 20'000 + step - back;
    if (random_() % 2 == 0 ? kernel_forwards(time) : ledger_.claim(time)) {
      ASSERT_TRUE(accepted.insert(time).second) << step;
    }
  }
  EXPECT_GT(accepted.size(), 4 * 4096);
}

TEST_F(SharedLedger, APacketMayBeOvertakenBy500) {
  EXPECT_EQ(refused_when_late_by(500), 0);
}

TEST_F(SharedLedger, APacketThatIsOvertakenBy16000IsRefused) {
  EXPECT_EQ(refused_when_late_by(16'000), 1000);
}

TEST_F(SharedLedger, WhatIsOlderThanItIsLeftToTheDaemon) {
  EXPECT_FALSE(kernel_forwards(kOpened));
  EXPECT_TRUE(ledger_.claim(kOpened));
  EXPECT_TRUE(kernel_forwards(kOpened + 1));
}

TEST_F(SharedLedger, ItReachesTenSecondsPastItsNewestTime) {
  constexpr int64_t kTenSeconds = 10'000'000'000;
  EXPECT_FALSE(ledger_.reaches(kOpened + kTenSeconds + 1));
  EXPECT_FALSE(kernel_forwards(kOpened + kTenSeconds + 1));
  EXPECT_TRUE(kernel_forwards(kOpened + kTenSeconds));
  EXPECT_TRUE(ledger_.reaches(kOpened + 2 * kTenSeconds));
}

TEST_F(SharedLedger, ItsSpanHoldsAllThatTheKernelHasForwarded) {
  kernel_forwards(kOpened + 9);
  kernel_forwards(kOpened + 1);
  const Ledger::Span span = ledger_.close().value();
  EXPECT_EQ(span.first, kOpened + 1);
  EXPECT_EQ(span.last, kOpened + 9);
}

TEST_F(SharedLedger, TheDaemonsOwnPacketsLeaveNoSpan) {
  EXPECT_TRUE(ledger_.claim(kOpened + 1));
  EXPECT_FALSE(ledger_.close());
}

TEST_F(SharedLedger, TheKernelForwardsNothingOnceItIsClosed) {
  ledger_.close();
  EXPECT_FALSE(kernel_forwards(kOpened + 1));
}

}  // namespace
}  // namespace shinar::kernel
