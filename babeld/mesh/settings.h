#pragma once

#include <cstdint>
#include <optional>

namespace shinar::mesh {

// A place on the earth (WGS 84), north and east being positive.
struct Coordinates {
  static constexpr int32_t kPerDegree = 1'000'000;
  static constexpr int32_t kMaxLatitude = 90 * kPerDegree;
  static constexpr int32_t kMaxLongitude = 180 * kPerDegree;

  static double degrees(int32_t angle) { return static_cast<double>(angle) / kPerDegree; }
  bool operator==(const Coordinates&) const = default;

  int32_t latitude = 0;
  int32_t longitude = 0;
};

struct Settings {
  bool reports = true;
  std::optional<Coordinates> coordinates;

  bool operator==(const Settings&) const = default;
};

}  // namespace shinar::mesh
