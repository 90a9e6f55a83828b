#pragma once

#include "babeld/daemon/babel_socket.h"
#include "base/log.h"
#include "kernel/io/event_loop.h"

namespace shinar {

// Takes Babel packets in. An interface that is about to fill the shared queue gets a small one of
// its own for a while, so that a flood costs no other interface its Hellos.
class BabelInput {
 public:
  BabelInput(EventLoop& loop, BabelSocket& socket, Log& log, BabelSocket::Handler handler);

  // Call once a turn. Lets the interfaces that have calmed down share the queue again.
  void tend(Time now);

 private:
  // A socket for one flooded interface, so that it cannot fill the queue that the others share.
  struct OwnQueue {
    FileDescriptor socket;
    Time flooded;
    std::optional<IoWatcher> watcher;
  };

  void read_shared();
  void set_apart(uint32_t ifindex);
  void read_own(OwnQueue& queue);
  void drain_backlog();
  bool filter_shared();

  EventLoop& loop_;
  BabelSocket& socket_;
  Log& log_;
  BabelSocket::Handler handler_;
  IoWatcher watcher_;
  std::map<uint32_t, OwnQueue> apart_;
  // One for all of them, renewed in each turn.
  std::optional<TimeSlice> own_queues_slice_;
  // The interface whose flood is still in the shared queue.
  std::optional<uint32_t> draining_;
  bool keep_backlog_ = false;
};

}  // namespace shinar
