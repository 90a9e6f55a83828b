#include "babelctl/connection.h"

#include <netinet/in.h>
#include <poll.h>
#include <sys/socket.h>
#include <sys/time.h>
#include <sys/un.h>

#include <array>

#include "babelctl/failure.h"
#include "babelctl/limits.h"
#include "base/text.h"

namespace shinar::ctl {

Connection::Connection(std::string address, std::chrono::seconds timeout)
    : address_(std::move(address)) {
  const auto port = parse_unsigned(address_);
  sockaddr_un path{.sun_family = AF_UNIX};
  if (port ? *port == 0 || *port > UINT16_MAX : address_.size() >= sizeof path.sun_path) {
    throw Failure(kUsage, "{}: expected a socket's path, or a port from 1 to 65535", address_);
  }
  address_.copy(path.sun_path, sizeof path.sun_path - 1);
  const sockaddr_in6 loopback{AF_INET6, htons(static_cast<uint16_t>(port.value_or(0))), 0,
                              in6addr_loopback, 0};
  socket_ = FileDescriptor(socket(port ? AF_INET6 : AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0));
  set_timeout(timeout);
  const int result =
      port ? connect(socket_.get(), reinterpret_cast<const sockaddr*>(&loopback), sizeof loopback)
           : connect(socket_.get(), reinterpret_cast<const sockaddr*>(&path), sizeof path);
  if (result != 0) {
    const std::string_view advice = errno == EACCES
                                        ? "run babelctl as root, or as the socket's owner"
                                        : "is it running with -g or -G? Use -s to say where";
    throw Failure(kUnreachable, "cannot reach babeld at {}: {}; {}", address_, error_text(),
                  advice);
  }
  if (!read_line().starts_with("BABEL 1.")) {
    throw Failure(kUnreachable, "{} is not babeld's socket", address_);
  }
  read_answer([this](const std::string& line) {
    if (constexpr std::string_view kHost = "host "; line.starts_with(kHost)) {
      host_ = line.substr(kHost.size());
    }
  });
}

void Connection::set_timeout(std::chrono::seconds timeout) {
  const timeval limit{static_cast<time_t>(timeout.count()), 0};
  for (const int option : {SO_RCVTIMEO, SO_SNDTIMEO}) {
    setsockopt(socket_.get(), SOL_SOCKET, option, &limit, sizeof limit);
  }
}

std::string Connection::read_line() {
  size_t end = 0;
  size_t searched = 0;
  while ((end = buffer_.find('\n', searched)) == std::string::npos &&
         buffer_.size() <= kMaxAnswerLineSize) {
    searched = buffer_.size();
    std::array<char, 4096> chunk{};
    const ssize_t count = read(socket_.get(), chunk.data(), chunk.size());
    if (count < 0 && errno == EINTR) {
      continue;
    }
    if (count <= 0) {
      throw Failure(kUnreachable, "babeld at {} {}", address_,
                    count < 0 && errno == EAGAIN ? "does not answer" : "closed the connection");
    }
    buffer_.append(chunk.data(), static_cast<size_t>(count));
  }
  if (end > kMaxAnswerLineSize) {
    throw Failure(kUnreachable, "babeld at {} sends a line of more than {} MiB", address_,
                  kMaxAnswerLineSize >> 20);
  }
  // The line may be long, and what follows it is short.
  std::string line = std::exchange(buffer_, buffer_.substr(end + 1));
  line.resize(end);
  return line;
}

void Connection::read_answer(const LineHandler& handler) {
  for (std::string line = read_line(); line != "ok"; line = read_line()) {
    if (line == "bad") {
      throw Failure(kNo, "the daemon does not understand the request; is it a stock babeld?");
    }
    if (line == "no" || line.starts_with("no ")) {
      throw Failure(kNo, "{}", line == "no" ? "the daemon refused" : line.substr(3));
    }
    handler(line);
  }
}

void Connection::ask(const std::string& request, const LineHandler& handler) {
  if (request.find('\n') != std::string::npos) {
    throw Failure(kUsage, "an argument has a line break in it");
  }
  const std::string line = request + "\n";
  if (send(socket_.get(), line.data(), line.size(), MSG_NOSIGNAL) < 0) {
    throw Failure(kUnreachable, "cannot write to babeld at {}: {}", address_, error_text());
  }
  read_answer(handler);
}

void Connection::follow(const LineHandler& handler) {
  set_timeout({});
  while (true) {
    handler(read_line());
  }
}

std::optional<std::string> Connection::next_line(std::chrono::milliseconds wait) {
  pollfd readable{socket_.get(), POLLIN, 0};
  if (buffer_.empty() && poll(&readable, 1, static_cast<int>(wait.count())) <= 0) {
    return std::nullopt;
  }
  return read_line();
}

}  // namespace shinar::ctl
