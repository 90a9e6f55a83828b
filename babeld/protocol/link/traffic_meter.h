#pragma once

#include <optional>

#include "base/rate_limit.h"

namespace shinar {

// Tells users' traffic from a counter that also counts Babel's packets and the kernel's own.
class TrafficMeter {
 public:
  // Whether there has been traffic since the last reading. Both counts may wrap.
  bool read(uint32_t all_packets, uint32_t own_packets, Time now) {
    const uint32_t others = all_packets - own_packets;
    const auto fresh = static_cast<int32_t>(others - others_.value_or(others));
    // Packets of ours that are still queued make the difference dip for a moment.
    if (fresh < 0 && fresh > -kMaxQueued) {
      return false;
    }
    others_ = others;
    for (int32_t packet = 0; packet < fresh; ++packet) {
      if (!chatter_.take(kChatter, now)) {
        return true;
      }
    }
    return false;
  }

 private:
  static constexpr int32_t kMaxQueued = 16;
  // Neighbour discovery stays below this, so probes cannot keep themselves going through it.
  static constexpr Rate kChatter{2s, 4};

  std::optional<uint32_t> others_;
  RateLimit chatter_;
};

}  // namespace shinar
