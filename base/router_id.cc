#include "base/router_id.h"

#include <fmt/format.h>

#include <algorithm>
#include <vector>

#include "base/text.h"

namespace shinar {

std::optional<RouterId> RouterId::parse(std::string_view text) {
  std::vector<uint8_t> octets;
  for (size_t start = 0; start <= text.size();) {
    const size_t end = std::min(text.find_first_of(":-", start), text.size());
    const auto octet = parse_unsigned(text.substr(start, end - start), 16);
    if (!octet || end - start > 2) {
      return std::nullopt;
    }
    octets.push_back(static_cast<uint8_t>(*octet));
    start = end + 1;
  }
  if (octets.size() == 6) {
    octets.insert(octets.begin() + 3, {0xff, 0xfe});
  }
  RouterId id;
  if (octets.size() != id.bytes.size()) {
    return std::nullopt;
  }
  std::ranges::copy(octets, id.bytes.begin());
  return id;
}

bool RouterId::valid() const {
  return std::ranges::count(bytes, 0) != 8 && std::ranges::count(bytes, 0xff) != 8;
}

std::string RouterId::text() const {
  std::string result;
  for (const uint8_t byte : bytes) {
    result += fmt::format("{}{:02x}", result.empty() ? "" : ":", byte);
  }
  return result;
}

}  // namespace shinar
