#pragma once

#include <fcntl.h>
#include <unistd.h>

namespace shinar {

// Gives each closed standard stream /dev/null, opened with `access`. Otherwise the next file or
// socket would take its number, and with it whatever is meant for the stream.
inline void occupy_standard_streams(int access) {
  for (const int stream : {STDIN_FILENO, STDOUT_FILENO, STDERR_FILENO}) {
    if (fcntl(stream, F_GETFD) < 0 && open("/dev/null", access) < 0) {
      open("/", O_RDONLY);
    }
  }
}

}  // namespace shinar
