#pragma once

#include <fmt/format.h>

#include <cerrno>
#include <cstring>
#include <stdexcept>
#include <string>

namespace shinar {

// A fault that the operator can correct. Faults of the network are values, never thrown.
class Error : public std::runtime_error {
 public:
  template <class... Args>
  explicit Error(fmt::format_string<Args...> format, Args&&... args)
      : std::runtime_error(fmt::format(format, std::forward<Args>(args)...)) {}
};

// <system_error> would cost a small build 3 KB. Any thread may call strerror() in musl, and in
// glibc since 2.32.
inline std::string error_text(int number = errno) {
  return std::strerror(number);
}

}  // namespace shinar
