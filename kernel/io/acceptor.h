#pragma once

#include <sys/socket.h>

#include "base/file_descriptor.h"
#include "base/log.h"
#include "kernel/io/event_loop.h"

namespace shinar {

// Takes connections from a listening socket. While the process is out of descriptors or memory the
// socket stays readable, so it logs the cause and rests for a second instead of spinning.
class Acceptor {
 public:
  using Handler = std::function<void(FileDescriptor connection, const sockaddr_storage& peer)>;

  Acceptor(EventLoop& loop, FileDescriptor listener, Log& log, std::string subject,
           Handler handler);

  // Ends a rest that is over, and returns when to call again.
  Time advance(Time now);

 private:
  void accept_one();

  FileDescriptor listener_;
  Log& log_;
  std::string subject_;
  Handler handler_;
  IoWatcher watcher_;
  Time rest_until_ = kNever;
};

}  // namespace shinar
