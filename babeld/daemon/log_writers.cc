#include "babeld/daemon/log_writers.h"

#include <poll.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/time.h>
#include <sys/un.h>
#include <syslog.h>

#include <array>
#include <climits>
#include <csignal>
#include <ctime>

namespace shinar {
namespace {

std::optional<size_t> bytes_taken(ssize_t count) {
  if (count >= 0) {
    return static_cast<size_t>(count);
  }
  return errno == EAGAIN || errno == EINTR ? std::optional<size_t>(0) : std::nullopt;
}

bool let_alarms_interrupt() {
  struct sigaction action {};
  action.sa_handler = [](int /*number*/) {};
  sigset_t alarm;
  sigemptyset(&alarm);
  sigaddset(&alarm, SIGALRM);
  return sigaction(SIGALRM, &action, nullptr) == 0 &&
         sigprocmask(SIG_UNBLOCK, &alarm, nullptr) == 0;
}

// poll() promises a pipe room for PIPE_BUF bytes, but another writer may take it first, and a
// terminal promises less. An alarm ends any such wait; it repeats in case it comes before the
// write.
std::optional<size_t> write_to_pipe_or_device(int descriptor, std::string_view text) {
  constexpr itimerval kEveryMillisecond{{0, 1000}, {0, 1000}};
  constexpr itimerval kOff{};
  static const bool interruptible = let_alarms_interrupt();
  pollfd room{descriptor, POLLOUT, 0};
  if (poll(&room, 1, 0) <= 0) {
    return 0;
  }
  if (text.size() > PIPE_BUF) {
    // Whole lines, so that those of other writers fall between them.
    const size_t line_end = text.rfind('\n', PIPE_BUF - 1);
    text = text.substr(0, line_end != std::string_view::npos ? line_end + 1 : PIPE_BUF);
  }
  setitimer(ITIMER_REAL, interruptible ? &kEveryMillisecond : &kOff, nullptr);
  const auto taken = bytes_taken(write(descriptor, text.data(), text.size()));
  setitimer(ITIMER_REAL, &kOff, nullptr);
  return taken;
}

std::optional<size_t> send_at_once(int socket, std::string_view text) {
  return bytes_taken(send(socket, text.data(), text.size(), MSG_DONTWAIT | MSG_NOSIGNAL));
}

}  // namespace

std::optional<size_t> write_without_waiting(int descriptor, std::string_view text) {
  struct stat status {};
  if (fstat(descriptor, &status) != 0) {
    return std::nullopt;
  }
  if (S_ISSOCK(status.st_mode)) {
    return send_at_once(descriptor, text);
  }
  if (S_ISREG(status.st_mode)) {
    return bytes_taken(write(descriptor, text.data(), text.size()));
  }
  return write_to_pipe_or_device(descriptor, text);
}

// RFC 3164 4.1, with no host name, as the C libraries write it. A NUL ends it on a stream.
std::string SyslogSocket::message(Level level, std::string_view text) {
  constexpr std::array kPriorities{LOG_ERR, LOG_WARNING, LOG_INFO, LOG_DEBUG};
  const time_t now = time(nullptr);
  tm parts{};
  std::array<char, 32> stamp{};
  strftime(stamp.data(), stamp.size(), "%b %e %T", localtime_r(&now, &parts));
  return fmt::format("<{}>{} babeld[{}]: {}", LOG_DAEMON | kPriorities[static_cast<size_t>(level)],
                     stamp.data(), getpid(), text) +
         '\0';
}

bool SyslogSocket::connect() {
  const sockaddr_un address{AF_UNIX, "/dev/log"};
  for (const int type : {SOCK_DGRAM, SOCK_STREAM}) {
    socket_ = FileDescriptor();  // first, in case descriptors are short
    socket_ = FileDescriptor(socket(AF_UNIX, type | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
    is_stream_ = type == SOCK_STREAM;
    if (::connect(socket_.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) ==
        0) {
      return true;
    }
  }
  socket_ = FileDescriptor();
  return false;
}

std::optional<size_t> SyslogSocket::send(std::string_view message) {
  const auto attempt = [&]() -> std::optional<size_t> {
    if (is_stream_) {
      return send_at_once(socket_.get(), message);
    }
    const auto taken = send_at_once(socket_.get(), message.substr(0, message.size() - 1));
    return taken.value_or(0) > 0 ? message.size() : taken;
  };
  const auto taken = socket_ ? attempt() : std::nullopt;
  return taken || !connect() ? taken : attempt();
}

}  // namespace shinar
