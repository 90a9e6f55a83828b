#include "babeld/daemon/log_queue.h"

#include <fcntl.h>
#include <gtest/gtest.h>

#include "babeld/daemon/log_writers.h"

namespace shinar {
namespace {

class LogBacklog : public testing::Test {
 protected:
  std::optional<size_t> room_ = 0;  // nothing if writes fail
  std::string written_;
  LogQueue queue_{[this](std::string_view text) -> std::optional<size_t> {
                    if (!room_) {
                      return std::nullopt;
                    }
                    const size_t taken = std::min(*room_, text.size());
                    written_ += text.substr(0, taken);
                    *room_ -= taken;
                    return taken;
                  },
                  [](uint64_t lines) { return fmt::format("{} dropped\n", lines); }};
};

TEST_F(LogBacklog, ASlowReaderGetsEveryByteInOrder) {
  queue_.add("one\n", 1, {});
  queue_.add("two\n", 1, {});
  for (int round = 0; round < 3; ++round) {
    room_ = 3;
    queue_.advance({});
  }
  EXPECT_EQ(written_, "one\ntwo\n");
  EXPECT_EQ(queue_.advance({}), kNever);
}

TEST_F(LogBacklog, HoldsAQuarterOfAMebibyte) {
  const std::string line(1024, 'x');
  for (int count = 0; count < 256 + 7; ++count) {
    queue_.add(line, 1, {});
  }
  EXPECT_EQ(queue_.dropped(), 7);
  room_ = SIZE_MAX;
  queue_.advance({});
  EXPECT_EQ(written_, std::string(256 << 10, 'x') + "7 dropped\n");
}

TEST_F(LogBacklog, FailedWritesAreReportedOnceWritingWorks) {
  room_.reset();
  queue_.add("one\n", 1, {});
  queue_.add("two\nthree\n", 2, {});
  EXPECT_EQ(queue_.advance({}), kNever);
  room_ = SIZE_MAX;
  queue_.add("four\n", 1, {});
  EXPECT_EQ(written_, "3 dropped\nfour\n");
  EXPECT_EQ(queue_.dropped(), 3);
}

TEST_F(LogBacklog, AStuckReaderIsTriedOnceASecond) {
  queue_.add("one\n", 1, {});
  EXPECT_EQ(queue_.advance({}), Time() + 1ms);
  EXPECT_EQ(queue_.advance(Time() + 60s), Time() + 61s);
}

// It says that it has room when it has less than is offered, so only the alarm ends the write.
TEST(LogWriters, ATerminalThatNobodyReadsDoesNotBlock) {
  const FileDescriptor master(posix_openpt(O_RDWR | O_NOCTTY));
  ASSERT_TRUE(master && unlockpt(master.get()) == 0);
  const FileDescriptor terminal(open(ptsname(master.get()), O_WRONLY | O_NOCTTY));
  const std::string text(3001, 'x');
  std::optional<size_t> taken;
  for (int count = 0; count < 1000; ++count) {
    taken = write_without_waiting(terminal.get(), text);
  }
  EXPECT_EQ(taken, 0);
  EXPECT_EQ(fcntl(terminal.get(), F_GETFL) & O_NONBLOCK, 0);
}

}  // namespace
}  // namespace shinar
