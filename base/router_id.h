#pragma once

#include <array>
#include <compare>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "base/bytes.h"

namespace shinar {

struct RouterId {
  std::array<uint8_t, 8> bytes{};

  // Eight bytes, or a MAC-48 address, in hexadecimal with ':' or '-' between them.
  static std::optional<RouterId> parse(std::string_view text);
  // RFC 8966 4.1.3: neither all zeros nor all ones.
  bool valid() const;
  std::string text() const;
  uint64_t number() const { return Reader(bytes).u64(); }
  auto operator<=>(const RouterId& other) const { return number() <=> other.number(); }
  bool operator==(const RouterId& other) const { return number() == other.number(); }
};

}  // namespace shinar
