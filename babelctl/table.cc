#include "babelctl/table.h"

#include <fmt/format.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cstdlib>

#include "base/text.h"

namespace shinar::ctl {
namespace {

size_t width(std::string_view text) {
  return static_cast<size_t>(std::ranges::count_if(
      text, [](char byte) { return (static_cast<uint8_t>(byte) & 0xc0) != 0x80; }));
}

std::string_view variable(const char* name) {
  const char* value = std::getenv(name);
  return value != nullptr ? value : "";
}

}  // namespace

Table::Table(const std::vector<std::string>& headings) {
  std::vector<Cell> row;
  row.reserve(headings.size());
  for (const std::string& heading : headings) {
    row.push_back({heading, Tone::heading});
  }
  if (!row.empty()) {
    add(std::move(row));
  }
}

void Table::add(std::vector<Cell> row) {
  widths_.resize(std::max(widths_.size(), row.size()));
  for (size_t column = 0; column < row.size(); ++column) {
    row[column].text = printable(row[column].text);
    widths_[column] = std::max(widths_[column], width(row[column].text));
  }
  rows_.push_back(std::move(row));
}

void Table::print() const {
  constexpr std::array<std::string_view, 5> kCodes{"", "32", "33", "31", "1"};
  const bool colour =
      isatty(STDOUT_FILENO) == 1 && variable("NO_COLOR").empty() && variable("TERM") != "dumb";
  for (const auto& row : rows_) {
    std::string line;
    for (size_t column = 0; column < row.size(); ++column) {
      const auto& [text, tone] = row[column];
      line += colour && tone != Tone::plain
                  ? fmt::format("\x1b[{}m{}\x1b[0m", kCodes[static_cast<size_t>(tone)], text)
                  : text;
      line.append(column + 1 < row.size() ? widths_[column] - width(text) + 2 : 0, ' ');
    }
    fmt::print("{}\n", line);
  }
}

}  // namespace shinar::ctl
