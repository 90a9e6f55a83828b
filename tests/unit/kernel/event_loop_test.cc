#include "kernel/io/event_loop.h"

#include <fcntl.h>
#include <gtest/gtest.h>
#include <sys/socket.h>

#include <array>
#include <deque>

namespace shinar {
namespace {

struct SocketPair {
  SocketPair() {
    std::array<int, 2> ends{};
    EXPECT_EQ(socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, ends.data()), 0);
    ours = FileDescriptor(ends[0]);
    theirs = FileDescriptor(ends[1]);
  }
  void make_readable() const { EXPECT_EQ(write(theirs.get(), "x", 1), 1); }

  FileDescriptor ours;
  FileDescriptor theirs;
};

class EventLoopTest : public testing::Test {
 protected:
  void poll() { loop_.run_once(monotonic_now()); }
  std::function<void()> counter() {
    return [this] { ++calls_; };
  }
  void expect_undisturbed_sleep() {
    const Time deadline = monotonic_now() + 5500us;
    loop_.run_once(deadline);
    EXPECT_GE(monotonic_now(), deadline);
  }

  EventLoop loop_{[] { return kNever; }};
  SocketPair sockets_;
  int calls_ = 0;
};

TEST_F(EventLoopTest, UnreadInputIsReportedInEachTurn) {
  const IoWatcher watcher(loop_, sockets_.ours.get(), counter());
  poll();
  EXPECT_EQ(calls_, 0);
  sockets_.make_readable();
  poll();
  poll();
  EXPECT_EQ(calls_, 2);
}

TEST_F(EventLoopTest, RoomForOutputIsReportedOnlyWhileItIsAskedFor) {
  IoWatcher watcher(loop_, sockets_.ours.get(), counter());
  watcher.wait_for(true, true);
  poll();
  watcher.wait_for(true, false);
  poll();
  EXPECT_EQ(calls_, 1);
}

TEST_F(EventLoopTest, AHangUpWaitsForAWatcherThatRests) {
  IoWatcher watcher(loop_, sockets_.ours.get(), counter());
  watcher.wait_for(false, false);
  sockets_.theirs = FileDescriptor();
  expect_undisturbed_sleep();
  watcher.wait_for(true, false);
  poll();
  EXPECT_EQ(calls_, 1);
}

TEST_F(EventLoopTest, AWatcherThatAnotherDestroysIsNotCalled) {
  const std::array<SocketPair, 2> pairs;
  std::array<std::optional<IoWatcher>, 2> watchers;
  for (const size_t own : {0U, 1U}) {
    pairs[own].make_readable();
    watchers[own].emplace(loop_, pairs[own].ours.get(), [&, own] {
      ++calls_;
      watchers[1 - own].reset();
    });
  }
  poll();
  EXPECT_EQ(calls_, 1);
}

TEST_F(EventLoopTest, OneTurnServesAllThatAreReady) {
  const std::array<SocketPair, 200> pairs;
  std::deque<IoWatcher> watchers;
  for (const SocketPair& pair : pairs) {
    pair.make_readable();
    watchers.emplace_back(loop_, pair.ours.get(), counter());
  }
  poll();
  EXPECT_EQ(calls_, 200);
}

TEST_F(EventLoopTest, ADescriptorThatEpollRefusesIsPolled) {
  const FileDescriptor unwatchable(open("/dev/null", O_RDONLY | O_CLOEXEC));
  std::optional<IoWatcher> watcher(std::in_place, loop_, unwatchable.get(), counter());
  loop_.run_once();
  loop_.run_once();
  watcher.reset();
  poll();
  EXPECT_EQ(calls_, 2);
}

TEST_F(EventLoopTest, BatchingDoesNotEndASleepEarly) {
  loop_.set_batching(true);
  expect_undisturbed_sleep();
}

TEST_F(EventLoopTest, ASignalIsHeardWhileADescriptorStaysReady) {
  sockets_.make_readable();
  const IoWatcher busy(loop_, sockets_.ours.get(), [] {});
  loop_.on_signal(SIGUSR1, counter());
  loop_.on_signal(SIGUSR2, [] { ADD_FAILURE(); });
  raise(SIGUSR1);
  EXPECT_EQ(calls_, 0);
  poll();
  poll();
  EXPECT_EQ(calls_, 1);
}

TEST_F(EventLoopTest, ASignalAfterTheLastTurnDoesNotEndTheProcess) {
  {
    EventLoop loop([] { return kNever; });
    loop.on_signal(SIGTERM, counter());
    raise(SIGTERM);
  }
  sigset_t blocked;
  sigprocmask(SIG_BLOCK, nullptr, &blocked);
  EXPECT_EQ(sigismember(&blocked, SIGTERM), 0);
}

TEST_F(EventLoopTest, ATurnThatStopsTheLoopIsNotFollowedByASleep) {
  EventLoop loop([&] {
    ++calls_;
    loop.stop();
    return kNever;
  });
  const Time start = monotonic_now();
  loop.run();
  EXPECT_EQ(calls_, 1);
  EXPECT_LT(monotonic_now() - start, 30s);
}

}  // namespace
}  // namespace shinar
