#pragma once

#include <optional>
#include <string>

#include "base/file_descriptor.h"
#include "base/log.h"

// The ways out of the process for a log line. None waits for its reader. Each returns how many
// bytes were taken, perhaps 0, or nothing if they are lost.
namespace shinar {

// For a file, a socket, a pipe or a terminal. It leaves the descriptor's flags alone, since the
// parent may share them: a shell whose terminal turns non-blocking exits.
std::optional<size_t> write_without_waiting(int descriptor, std::string_view text);

// Stands in for syslog(3), which waits while the log daemon is busy.
class SyslogSocket {
 public:
  static std::string message(Level level, std::string_view text);
  // Connects again if the log daemon has been restarted.
  std::optional<size_t> send(std::string_view message);

 private:
  bool connect();

  FileDescriptor socket_;
  bool is_stream_ = false;
};

}  // namespace shinar
