#pragma once

#include <string_view>

namespace shinar::kernel {

// What a Linux release can do with IPv4 routes through IPv6 next hops (RFC 9229).
struct V4ViaV6Support {
  bool installs = true;  // since 5.2
  // Since 5.13 it sends ICMPv4 errors even with no IPv4 address, as RFC 9229 3 requires.
  bool sends_icmp = true;

  // `release` is as uname(2) gives it. One that cannot be read has neither.
  static V4ViaV6Support of(std::string_view release);
  static V4ViaV6Support of_running_kernel();
};

}  // namespace shinar::kernel
