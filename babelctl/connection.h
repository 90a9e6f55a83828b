#pragma once

#include <chrono>
#include <functional>
#include <optional>
#include <string>

#include "base/file_descriptor.h"

namespace shinar::ctl {

// A connection to the daemon's local socket. Everything in it throws Failure.
class Connection {
 public:
  using LineHandler = std::function<void(const std::string&)>;

  // `address` is a path, or a port on ::1. `timeout` is how long the daemon may be silent.
  explicit Connection(std::string address, std::chrono::seconds timeout = std::chrono::seconds(15));

  // The name of the daemon's machine.
  const std::string& host() const { return host_; }

  // Hands over each line of the answer.
  void ask(const std::string& request, const LineHandler& handler);
  // Hands over every further line, for as long as the daemon lives.
  [[noreturn]] void follow(const LineHandler& handler);
  // A further line, if one begins within `wait`.
  std::optional<std::string> next_line(std::chrono::milliseconds wait);

 private:
  std::string read_line();
  void read_answer(const LineHandler& handler);
  void set_timeout(std::chrono::seconds timeout);

  std::string address_;
  std::string host_;
  FileDescriptor socket_;
  std::string buffer_;
};

}  // namespace shinar::ctl
