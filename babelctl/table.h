#pragma once

#include <string>
#include <vector>

namespace shinar::ctl {

enum class Tone : uint8_t { plain, good, warning, bad, heading };

struct Cell {
  std::string text;
  Tone tone = Tone::plain;
};

// Aligned columns, in colour only on a terminal.
class Table {
 public:
  // No headings, no heading line.
  explicit Table(const std::vector<std::string>& headings = {});

  void add(std::vector<Cell> row);
  void print() const;

 private:
  std::vector<std::vector<Cell>> rows_;
  std::vector<size_t> widths_;
};

}  // namespace shinar::ctl
