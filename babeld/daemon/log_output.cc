#include "babeld/daemon/log_output.h"

#include <fcntl.h>
#include <syslog.h>

#include <ctime>

#include "base/error.h"

namespace shinar {
namespace {

void write_all(int descriptor, std::string_view text) {
  while (!text.empty()) {
    const ssize_t count = write(descriptor, text.data(), text.size());
    if (count <= 0) {
      return;  // there is nowhere left to complain
    }
    text.remove_prefix(static_cast<size_t>(count));
  }
}

std::string utc_time() {
  const time_t now = time(nullptr);
  tm parts{};
  std::array<char, 32> text{};
  strftime(text.data(), text.size(), "%FT%TZ", gmtime_r(&now, &parts));
  return text.data();
}

}  // namespace

LogOutput::LogOutput(const conf::Configuration& configuration) : syslog_(configuration.syslog) {
  if (syslog_) {
    openlog("babeld", LOG_PID, LOG_DAEMON);
  }
  const bool needs_a_file = configuration.daemonise && !syslog_ && configuration.log_file.empty();
  const std::string path = needs_a_file ? "/var/log/babeld.log" : configuration.log_file;
  if (path.empty()) {
    return;
  }
  // Under a service manager the standard streams are sockets, which cannot be opened by name.
  const bool stream = path == "/dev/stdout" || path == "/dev/stderr";
  file_ = FileDescriptor(
      stream ? fcntl(path == "/dev/stdout" ? STDOUT_FILENO : STDERR_FILENO, F_DUPFD_CLOEXEC, 3)
             : open(path.c_str(), O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC, 0644));
  if (!file_) {
    throw Error("{}: cannot open the log file: {}", path, error_text());
  }
}

void LogOutput::line(Level level, std::string_view text) const {
  constexpr std::array kPriorities{LOG_ERR, LOG_WARNING, LOG_INFO, LOG_DEBUG};
  if (syslog_) {
    syslog(kPriorities[static_cast<size_t>(level)], "%s", std::string(text).c_str());
  }
  if (file_) {
    write_all(file_.get(), fmt::format("{} {}: {}\n", utc_time(), name(level), text));
  } else if (!syslog_) {
    write_all(STDERR_FILENO, fmt::format("babeld: {}: {}\n", name(level), text));
  }
}

void LogOutput::raw(std::string_view text) const {
  write_all(file_ ? file_.get() : STDOUT_FILENO, text);
}

}  // namespace shinar
