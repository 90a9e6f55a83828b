#pragma once

#include <array>
#include <cstdint>
#include <cstring>
#include <span>
#include <string_view>

// Kernels that compute many MACs side by side, each in its own SIMD lane and under its own key.
// Branches and addresses depend on lengths alone. Nothing here needs a library to link.
namespace shinar::lanes {

inline constexpr size_t kTagSize = 16;
inline constexpr size_t kSlack = 72;

// For HMAC, the two hash states after the padded key. For CMAC, the subkeys and the round keys.
struct alignas(16) Key {
  std::array<uint32_t, 68> words;
};

// One MAC to compute: its key, its message, and where the tag goes.
struct Job {
  const Key* key;
  uint8_t* message;  // padded in place, and spoilt; kSlack more bytes follow it
  uint8_t* tag;
  size_t size;
};

enum Function : uint8_t { kSha256, kHmacSha256, kCmac128, kCmac256, kFunctions };

// The batched MAC functions for one instruction set.
struct Kernel {
  std::string_view name;
  // Null where the processor cannot.
  std::array<void (*)(std::span<const Job>), kFunctions> run;
  void (*expand_hmac)(std::span<const uint8_t> secret, Key& key);
  void (*expand_cmac)(std::span<const uint8_t> secret, Key& key);
};

// Those that this processor can run, the fastest first.
std::span<const Kernel> kernels();

}  // namespace shinar::lanes
