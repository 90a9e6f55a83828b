#include "babeld/datapath/log_polling.h"

#include <gtest/gtest.h>

#include <random>

namespace shinar {
namespace {

// NFLOG behind nftables' token bucket, and the daemon's loop. The kernel's own timer, and its limit
// on a batch, are left out: they only shorten the wait.
class ModeratedLog {
 public:
  // The daemon takes `latency` to wake.
  ModeratedLog(Duration latency, size_t packet_size) : latency_(latency), size_(packet_size) {}

  void pass(Duration duration) {
    const Time end = now_ + duration;
    while (next_visit() <= end) {
      now_ = std::max(now_, next_visit());
      visit();
    }
    now_ = end;
  }
  void arrive() {
    held_.push_back(now_);
    if (bucket_.take(kernel::kForPackets.prompt, now_)) {
      hand_over();
    }
  }
  bool idle() const { return held_.empty() && socket_.empty() && next_visit() == kNever; }

  Duration longest_wait{};
  size_t flushes = 0;
  size_t visits = 0;

 private:
  Time next_visit() const {
    const Time due =
        std::min(polling_.deadline(), polling_.by_timer_alone() ? kNever : readable_since_);
    return due == kNever ? kNever : due + latency_;
  }
  void hand_over() {
    socket_.insert(socket_.end(), held_.begin(), held_.end());
    held_.clear();
    readable_since_ = std::min(readable_since_, now_);
  }
  // As DataPlaneThread::serve().
  void visit() {
    ++visits;
    do {
      if (polling_.take_flush()) {
        ++flushes;
        hand_over();
      }
      longest_wait = std::max(longest_wait, socket_.empty() ? Duration() : now_ - socket_.front());
      polling_.note(socket_.size(), size_ * socket_.size(), now_);
      socket_.clear();
      readable_since_ = kNever;
    } while (polling_.wants_flush());
    polling_.conclude(now_);
  }

  Duration latency_;
  size_t size_;
  Time now_{1000s};
  RateLimit bucket_;
  std::vector<Time> held_;
  std::vector<Time> socket_;
  Time readable_since_ = kNever;
  LogPolling polling_;
};

TEST(LogPolling, NoPacketWaitsLongerThanAMillisecondPlusTheTimeToWake) {
  std::mt19937 random(1);
  for (const Duration latency : {0us, 50us, 400us, 1000us}) {
    for (const size_t size : {100U, 1500U, 60'000U}) {
      ModeratedLog log(latency, size);
      for (int run = 0; run < 200; ++run) {
        const unsigned widest_gap = 8U << random() % 10;
        for (auto count = random() % 24; count > 0; --count) {
          log.pass(Duration(random() % widest_gap));
          log.arrive();
        }
        log.pass(Duration(random() % 4000));
      }
      log.pass(1s);
      EXPECT_TRUE(log.idle());
      EXPECT_LE(log.longest_wait.count(), (1ms + latency).count()) << size;
    }
  }
}

TEST(LogPolling, ALonePacketIsReadAtOnceWithNoFlush) {
  ModeratedLog log(0us, 60'000);
  for (int count = 0; count < 100; ++count) {
    log.arrive();
    log.pass(2ms);
  }
  EXPECT_EQ(log.longest_wait, 0us);
  EXPECT_EQ(log.flushes, 0);
  EXPECT_EQ(log.visits, 100);
}

TEST(LogPolling, AFloodIsReadOnceAMillisecond) {
  ModeratedLog log(0us, 1500);
  for (int count = 0; count < 10'000; ++count) {
    log.arrive();
    log.pass(10us);
  }
  EXPECT_NEAR(static_cast<double>(log.visits), 100, 8);
}

TEST(Crowding, ACrowdMayStraddleTwoPeriods) {
  Crowding crowding(4, 10ms);
  crowding.note(3, Time(1s));
  EXPECT_FALSE(crowding.crowded());
  crowding.note(1, Time(1s + 19ms));
  EXPECT_TRUE(crowding.crowded());
}

TEST(Crowding, ACrowdIsForgottenAfterTwoPeriods) {
  Crowding crowding(4, 10ms);
  crowding.note(100, Time(1s));
  crowding.note(3, Time(1s + 20ms));
  EXPECT_FALSE(crowding.crowded());
}

}  // namespace
}  // namespace shinar
