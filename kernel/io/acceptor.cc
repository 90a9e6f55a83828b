#include "kernel/io/acceptor.h"

#include "base/error.h"

namespace shinar {

Acceptor::Acceptor(EventLoop& loop, FileDescriptor listener, Log& log, std::string subject,
                   Handler handler)
    : listener_(std::move(listener)),
      log_(log),
      subject_(std::move(subject)),
      handler_(std::move(handler)),
      watcher_(loop, listener_.get(), [this] { accept_one(); }) {}

void Acceptor::accept_one() {
  sockaddr_storage peer{};
  socklen_t size = sizeof peer;
  FileDescriptor connection(accept4(listener_.get(), reinterpret_cast<sockaddr*>(&peer), &size,
                                    SOCK_NONBLOCK | SOCK_CLOEXEC));
  if (connection) {
    handler_(std::move(connection), peer);
  } else if (errno == EMFILE || errno == ENFILE || errno == ENOBUFS || errno == ENOMEM) {
    log_.write(Level::error, subject_, "cannot accept a connection: {}; trying again every second",
               error_text());
    rest_until_ = monotonic_now() + 1s;
    watcher_.wait_for(false, false);
  }
}

Time Acceptor::advance(Time now) {
  if (rest_until_ <= now) {
    rest_until_ = kNever;
    watcher_.wait_for(true, false);
  }
  return rest_until_;
}

}  // namespace shinar
