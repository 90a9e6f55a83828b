#pragma once

#include <cstdint>

namespace shinar::kernel {

// Where netfilter has taken a packet from, with the numbers of enum nf_inet_hooks.
enum class Hook : uint8_t { prerouting, input, forward, output, postrouting };

constexpr Hook hook_of(uint8_t number) {
  return number < static_cast<uint8_t>(Hook::postrouting) ? static_cast<Hook>(number)
                                                          : Hook::postrouting;
}

}  // namespace shinar::kernel
