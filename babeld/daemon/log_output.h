#pragma once

#include "base/file_descriptor.h"
#include "conf/configuration.h"

namespace shinar {

// Where log lines go: standard error, a file, or syslog.
class LogOutput {
 public:
  LogOutput() = default;
  // Opens the file anew; throws if it cannot.
  explicit LogOutput(const conf::Configuration& configuration);

  void line(Level level, std::string_view text) const;
  // For the tables that SIGUSR1 asks for: to the file, or else standard output.
  void raw(std::string_view text) const;

 private:
  FileDescriptor file_;
  bool syslog_ = false;
};

}  // namespace shinar
