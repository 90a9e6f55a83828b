#include "kernel/link_counters.h"

#include <fcntl.h>
#include <unistd.h>

#include <array>
#include <string>

#include "base/text.h"

namespace shinar::kernel {

std::optional<LinkCounter> parse_link_counter(std::string_view line) {
  // Eight figures of reception and the bytes sent come first.
  constexpr int kFiguresBefore = 9;
  const size_t start = line.find_first_not_of(' ');
  const size_t colon = line.find(':');
  if (colon == std::string_view::npos) {
    return std::nullopt;
  }
  size_t figure = line.find_first_not_of(' ', colon + 1);
  for (int skipped = 0; skipped < kFiguresBefore; ++skipped) {
    figure = line.find_first_not_of(' ', line.find(' ', figure));
  }
  if (figure == std::string_view::npos) {
    return std::nullopt;
  }
  const auto sent = parse_unsigned(line.substr(figure, line.find(' ', figure) - figure));
  if (!sent) {
    return std::nullopt;
  }
  return LinkCounter{line.substr(start, colon - start), static_cast<uint32_t>(*sent)};
}

LinkCounters::LinkCounters() : file_(open("/proc/self/net/dev", O_RDONLY | O_CLOEXEC)) {}

void LinkCounters::read(const std::function<void(const LinkCounter&)>& visit) {
  lseek(file_.get(), 0, SEEK_SET);
  std::array<char, 4096> buffer{};
  std::string line;
  ssize_t size = 0;
  while ((size = ::read(file_.get(), buffer.data(), buffer.size())) > 0) {
    for (const char letter : std::string_view(buffer.data(), static_cast<size_t>(size))) {
      if (letter != '\n') {
        line += letter;
        continue;
      }
      if (const auto counter = parse_link_counter(line)) {
        visit(*counter);
      }
      line.clear();
    }
  }
}

}  // namespace shinar::kernel
