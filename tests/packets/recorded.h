#pragma once

#include <fstream>
#include <string>
#include <vector>

namespace shinar::sim {

// The lines of that case in released/packets.txt: a place, a size, and the bytes less final zeros.
inline std::vector<std::string> recorded(const std::string& name) {
  std::ifstream file(SHINAR_RELEASED_PACKETS);
  std::vector<std::string> lines;
  bool wanted = false;
  for (std::string line; std::getline(file, line);) {
    if (line.starts_with("case ")) {
      wanted = line == "case " + name;
    } else if (wanted) {
      lines.push_back(line);
    }
  }
  return lines;
}

}  // namespace shinar::sim
