#pragma once

#include <cstddef>

// The limits of doctor's reports. docs/reference/limits.md says what happens past them.
namespace shinar::doctor {

inline constexpr size_t kMaxFaultsInStatus = 8;
// Routers whose locators an `in` rule has denied.
inline constexpr size_t kMaxDeniedLocators = 64;

}  // namespace shinar::doctor
