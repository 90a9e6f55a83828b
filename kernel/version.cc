#include "kernel/version.h"

#include <sys/utsname.h>

#include <charconv>
#include <memory>
#include <utility>

namespace shinar::kernel {

V4ViaV6Support V4ViaV6Support::of(std::string_view release) {
  std::pair<int, int> version;
  const char* end = std::to_address(release.end());
  const char* dot = std::from_chars(std::to_address(release.begin()), end, version.first).ptr;
  if (dot != end) {
    std::from_chars(dot + 1, end, version.second);
  }
  return {.installs = version >= std::pair(5, 2), .sends_icmp = version >= std::pair(5, 13)};
}

V4ViaV6Support V4ViaV6Support::of_running_kernel() {
  utsname system{};
  uname(&system);
  return of(system.release);
}

}  // namespace shinar::kernel
