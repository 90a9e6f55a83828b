#pragma once

#include "babeld/control/local/answer.h"
#include "babeld/daemon/log_queue.h"
#include "babeld/daemon/log_writers.h"
#include "conf/configuration.h"

namespace shinar {

// Where log lines go: standard error, a file, or syslog. It never waits for a reader while the
// daemon routes; what a reader has no room for is queued, and then dropped and counted.
class LogOutput {
 public:
  struct Destination {
    FileDescriptor file;
    bool syslog = false;
  };
  enum class UnreadFifo : uint8_t { refuse, accept };

  // Opens the file anew; throws if it cannot.
  static Destination open(const conf::Configuration& configuration, UnreadFifo unread_fifo);

  explicit LogOutput(const conf::Configuration& configuration);
  // Gives a slow reader a quarter of a second for the last lines.
  ~LogOutput();
  LogOutput(const LogOutput&) = delete;
  LogOutput& operator=(const LogOutput&) = delete;

  // Lines that are waiting go there too.
  void use(Destination destination) { destination_ = std::move(destination); }
  void line(Level level, std::string_view text);
  // For the tables that SIGUSR1 asks for: to the file, or else standard output. They are made only
  // as fast as they are read.
  void dump(Answer tables) { tables_ = std::move(tables); }
  // Returns when to call again.
  Time advance(Time now);
  uint64_t dropped_lines() const { return stream_.dropped() + syslog_.dropped(); }

 private:
  std::string stream_line(Level level, std::string_view text) const;
  LogQueue& table_queue() { return destination_.file ? stream_ : standard_output_; }

  Destination destination_;
  SyslogSocket syslog_socket_;
  LogQueue stream_;  // the file, or else standard error
  LogQueue standard_output_;
  LogQueue syslog_;
  Answer tables_;
};

}  // namespace shinar
