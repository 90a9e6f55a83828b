#include "base/log.h"

#include <array>
#include <utility>

#include "base/limits.h"
#include "base/text.h"

namespace shinar {

std::string_view name(Level level) {
  constexpr std::array<std::string_view, 4> kNames{"error", "warning", "info", "debug"};
  return kNames.at(static_cast<size_t>(level));
}

void Log::emit(Level level, std::string_view subject, fmt::string_view format,
               fmt::format_args args) {
  size_t suppressed = 0;
  if (level != Level::debug) {
    if (topics_.size() >= kMaxLogTopics) {
      topics_.clear();
    }
    Topic& topic = topics_[{format.data(), std::string(subject)}];
    RateLimit& overall = overall_[static_cast<size_t>(level)];
    if (!topic.limit.take(kMaxLogLinesPerTopic, now_) || !overall.take(kMaxLogLines, now_)) {
      ++topic.suppressed;
      return;
    }
    suppressed = std::exchange(topic.suppressed, 0);
  }
  std::string line = subject.empty() ? "" : fmt::format("{}: ", subject);
  line += fmt::vformat(format, args);
  if (suppressed > 0) {
    line += fmt::format(" ({} more like it were not logged)", suppressed);
  }
  deliver(level, printable(line));
}

void Log::deliver(Level level, std::string_view line) const {
  namer_ ? sink_(level, namer_(line)) : sink_(level, line);
}

}  // namespace shinar
