#pragma once

#include <fmt/format.h>

#include <array>
#include <functional>
#include <map>
#include <string>
#include <string_view>

#include "base/rate_limit.h"

namespace shinar {

enum class Level : uint8_t { error, warning, info, debug };

std::string_view name(Level level);

// Levelled, rate-limited lines of the form "subject: message". Each message has its own limit
// for each subject, so one noisy link does not hide another.
class Log {
 public:
  using Sink = std::function<void(Level, std::string_view)>;

  explicit Log(Sink sink) : sink_(std::move(sink)) {}
  void set_level(Level level) { level_ = level; }
  void set_time(Time now) { now_ = now; }
  // Each line passes through it, so that no writer needs to know what routers are called.
  void set_namer(std::function<std::string(std::string_view)> namer) { namer_ = std::move(namer); }
  bool enabled(Level level) const { return level <= level_; }

  template <class... Args>
  void write(Level level, std::string_view subject, fmt::format_string<Args...> format,
             Args&&... args) {
    if (enabled(level)) {
#if FMT_VERSION >= 100000
      emit(level, subject, format.get(), fmt::make_format_args(args...));
#else
      emit(level, subject, format, fmt::make_format_args(args...));
#endif
    }
  }

  // A line that another thread's log has made.
  void relay(Level level, std::string_view line) const {
    if (enabled(level)) {
      deliver(level, line);
    }
  }

 private:
  struct Topic {
    RateLimit limit;
    size_t suppressed = 0;
  };

  void emit(Level level, std::string_view subject, fmt::string_view format, fmt::format_args args);
  void deliver(Level level, std::string_view line) const;

  Sink sink_;
  std::function<std::string(std::string_view)> namer_;
  Level level_ = Level::info;
  Time now_{};
  std::map<std::pair<const char*, std::string>, Topic> topics_;
  std::array<RateLimit, 3> overall_;  // for each level but debug, so that warnings hide no error
};

}  // namespace shinar
