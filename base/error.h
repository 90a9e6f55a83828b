#pragma once

#include <fmt/format.h>

#include <cerrno>
#include <stdexcept>
#include <string>
#include <system_error>

namespace shinar {

// A fault that the operator can correct. Faults of the network are values, never thrown.
class Error : public std::runtime_error {
 public:
  template <class... Args>
  explicit Error(fmt::format_string<Args...> format, Args&&... args)
      : std::runtime_error(fmt::format(format, std::forward<Args>(args)...)) {}
};

inline std::string error_text(int number = errno) {
  return std::generic_category().message(number);
}

}  // namespace shinar
