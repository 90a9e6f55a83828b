#pragma once

#include <algorithm>
#include <compare>
#include <cstdint>

#include "base/router_id.h"

namespace shinar {

// Arithmetic is modulo 2^16 (RFC 8966 3.2.1), so there is deliberately no operator<.
struct Seqno {
  uint16_t value = 0;

  Seqno plus(int steps) const { return {static_cast<uint16_t>(value + steps)}; }
  int ahead_of(Seqno other) const { return static_cast<int16_t>(value - other.value); }
  bool newer_than(Seqno other) const { return ahead_of(other) > 0; }
  bool operator==(const Seqno&) const = default;
};

// A link cost or a route metric. Sums saturate at infinity.
struct Metric {
  uint16_t value = 0;

  static constexpr Metric clamped(int64_t amount) {
    return {static_cast<uint16_t>(std::clamp<int64_t>(amount, 0, UINT16_MAX))};
  }
  bool finite() const { return value != UINT16_MAX; }
  Metric operator+(Metric other) const { return clamped(value + other.value); }
  int distance(Metric other) const { return std::abs(value - other.value); }
  auto operator<=>(const Metric&) const = default;
};

inline constexpr Metric kInfinity{UINT16_MAX};

}  // namespace shinar
