#pragma once

#include <array>
#include <compare>
#include <cstdint>
#include <string_view>

namespace shinar::policy {

// What decides among the paths that comply with a policy (FABRID figure 5).
enum class Preference : uint8_t { cost, delay, loss };
inline constexpr std::array<std::string_view, 3> kPreferenceNames{"cost", "delay", "loss"};

// What a rule asks of its path, besides the policy.
struct PathOptions {
  Preference prefer = Preference::cost;
  bool allow_unverified = false;  // FABRID 4.1

  std::string_view preference_name() const { return kPreferenceNames[static_cast<size_t>(prefer)]; }
  bool prefers_a_measure() const { return prefer != Preference::cost; }
  auto operator<=>(const PathOptions&) const = default;
};

}  // namespace shinar::policy
