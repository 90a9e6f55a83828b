#pragma once

#include <array>
#include <cstdint>
#include <string_view>

namespace shinar::trust {

// 1 to 4 are the Methods of draft-brockners-ippm-ioam-data-integrity-01; the last is that of
// draft-ietf-ippm-ioam-data-integrity-18.
enum class Method : uint8_t { none, signature, hop_mac, chained_mac, ratchet, gmac };
inline constexpr std::array<std::string_view, 6> kMethodNames{"none",        "signature", "hop-mac",
                                                              "chained-mac", "ratchet",   "gmac"};

enum class HopMac : uint8_t { hmac_sha256, aes_cmac, poly1305_aes };
inline constexpr std::array<std::string_view, 3> kHopMacNames{"hmac-sha256", "aes-cmac",
                                                              "poly1305-aes"};

inline std::string_view name(Method method) {
  return kMethodNames[static_cast<size_t>(method)];
}

inline std::string_view name(HopMac mac) {
  return kHopMacNames[static_cast<size_t>(mac)];
}

// What each hop writes beside its entry: a signature, a MAC, a KeyID or a salt.
constexpr size_t slot_size(Method method, HopMac mac) {
  switch (method) {
    case Method::signature:
      return 64;
    case Method::hop_mac:
      return mac == HopMac::aes_cmac ? 16 : 32;
    case Method::ratchet:
    case Method::gmac:
      return 8;
    default:
      return 0;
  }
}

constexpr bool needs_identity(Method method) {
  return method == Method::signature || method == Method::ratchet;
}

}  // namespace shinar::trust
