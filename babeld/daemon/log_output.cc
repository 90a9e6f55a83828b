#include "babeld/daemon/log_output.h"

#include <fcntl.h>
#include <poll.h>
#include <sys/stat.h>

#include <ctime>

#include "base/clock.h"
#include "base/error.h"
#include "base/text.h"

namespace shinar {
namespace {

constexpr Duration kTimeForLastLines = 250ms;

std::string utc_time() {
  const time_t now = time(nullptr);
  tm parts{};
  std::array<char, 32> text{};
  strftime(text.data(), text.size(), "%FT%TZ", gmtime_r(&now, &parts));
  return text.data();
}

std::string gap_notice(uint64_t lines) {
  return fmt::format("log: {} lines were dropped, because they could not be written", lines);
}

FileDescriptor open_log_file(const std::string& path, LogOutput::UnreadFifo unread_fifo) {
  // Under a service manager the standard streams are sockets, which cannot be opened by name.
  if (path == "/dev/stdout" || path == "/dev/stderr") {
    return FileDescriptor(
        fcntl(path == "/dev/stdout" ? STDOUT_FILENO : STDERR_FILENO, F_DUPFD_CLOEXEC, 3));
  }
  constexpr int kFlags = O_CREAT | O_APPEND | O_CLOEXEC | O_NONBLOCK | O_NOCTTY;
  FileDescriptor file(open(path.c_str(), O_WRONLY | kFlags, 0644));
  struct stat status {};
  if (file || errno != ENXIO || stat(path.c_str(), &status) != 0 || !S_ISFIFO(status.st_mode)) {
    return file;
  }
  if (unread_fifo == LogOutput::UnreadFifo::refuse) {
    throw Error("{}: cannot open the log file: it is a FIFO that nobody reads", path);
  }
  // Being a reader too keeps the lines in the FIFO until the real one comes.
  return FileDescriptor(open(path.c_str(), O_RDWR | kFlags, 0644));
}

}  // namespace

LogOutput::Destination LogOutput::open(const conf::Configuration& configuration,
                                       UnreadFifo unread_fifo) {
  const bool needs_a_file =
      configuration.daemonise && !configuration.syslog && configuration.log_file.empty();
  const std::string path = needs_a_file ? "/var/log/babeld.log" : configuration.log_file;
  FileDescriptor file = path.empty() ? FileDescriptor() : open_log_file(path, unread_fifo);
  if (!path.empty() && !file) {
    throw Error("{}: cannot open the log file: {}", path, error_text());
  }
  return {std::move(file), configuration.syslog};
}

LogOutput::LogOutput(const conf::Configuration& configuration)
    : destination_(open(configuration, UnreadFifo::accept)),
      stream_(
          [this](std::string_view text) {
            const FileDescriptor& file = destination_.file;
            return write_without_waiting(file ? file.get() : STDERR_FILENO, text);
          },
          [this](uint64_t lines) { return stream_line(Level::warning, gap_notice(lines)); }),
      standard_output_(
          [](std::string_view text) { return write_without_waiting(STDOUT_FILENO, text); },
          [](uint64_t lines) { return gap_notice(lines) + "\n"; }),
      syslog_(
          [this](std::string_view text) { return syslog_socket_.send(text); },
          [](uint64_t lines) { return SyslogSocket::message(Level::warning, gap_notice(lines)); }) {
}

LogOutput::~LogOutput() {
  tables_ = nullptr;
  const Time give_up = monotonic_now() + kTimeForLastLines;
  while (advance(monotonic_now()) != kNever && monotonic_now() < give_up) {
    poll(nullptr, 0, 1);
  }
}

std::string LogOutput::stream_line(Level level, std::string_view text) const {
  return fmt::format("{} {}: {}\n", destination_.file ? utc_time() : "babeld:", name(level), text);
}

void LogOutput::line(Level level, std::string_view text) {
  const Time now = monotonic_now();
  if (destination_.syslog) {
    syslog_.add(SyslogSocket::message(level, text), 1, now);
  }
  if (destination_.file || !destination_.syslog) {
    stream_.add(stream_line(level, text), 1, now);
  }
}

Time LogOutput::advance(Time now) {
  if (tables_ && table_queue().empty()) {
    std::string slice;
    if (!tables_(slice)) {
      tables_ = nullptr;
    }
    const auto lines = split(slice, '\n');
    std::string text;
    for (const std::string_view line : lines) {
      text += printable(line) + "\n";
    }
    if (!lines.empty()) {
      table_queue().add(std::move(text), lines.size(), now);
    }
  }
  const Time retry =
      std::min({stream_.advance(now), standard_output_.advance(now), syslog_.advance(now)});
  return tables_ && table_queue().empty() ? now : retry;
}

}  // namespace shinar
