#pragma once

#include <functional>
#include <string>

#include "base/file_descriptor.h"

namespace shinar::ctl {

// A connection to the daemon's local socket. Everything in it throws Failure.
class Connection {
 public:
  using LineHandler = std::function<void(const std::string&)>;

  // `address` is a path, or a port on ::1.
  explicit Connection(std::string address);

  // Hands over each line of the answer.
  void ask(const std::string& request, const LineHandler& handler);
  // Hands over every further line, for as long as the daemon lives.
  [[noreturn]] void follow(const LineHandler& handler);

 private:
  std::string read_line();
  void read_answer(const LineHandler& handler);
  void set_patience(int seconds);

  std::string address_;
  FileDescriptor socket_;
  std::string buffer_;
};

}  // namespace shinar::ctl
