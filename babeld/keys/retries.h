#pragma once

#include <algorithm>
#include <string>
#include <utility>

#include "babeld/keys/tls_session.h"

namespace shinar {

// The failed attempts to fetch something from one router.
struct Retries {
  // Returns whether the reason is worth logging. The first attempt often comes before the route
  // back.
  bool note(const std::string& why) {
    unconnected = why.starts_with(kCannotConnect);
    return ++count > 1 && std::exchange(reason, why) != why;
  }
  // An attempt that does not connect costs one packet, and nothing tells us when a firewall opens.
  // So those stay frequent, as far as all `routers` together make two in a second.
  Duration pause(Duration longest, size_t routers) const {
    if (unconnected) {
      longest =
          std::min<Duration>(longest, 500ms * std::max<int64_t>(static_cast<int64_t>(routers), 2));
    }
    return std::min<Duration>(100ms * (1 << std::min(count, 16)), longest);
  }

  int count = 0;
  bool unconnected = false;
  std::string reason;
};

}  // namespace shinar
