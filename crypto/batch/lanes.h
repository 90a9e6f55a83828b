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
inline constexpr size_t kHashBlockSize = 64;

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

// A chain of MACs. Link N covers the tag so far, N as four bytes, and a text; its MAC is the next
// tag. The texts have one size and lie back to back, the first link's last. Kernels may read four
// bytes before them and kSlack bytes after them.
struct Chain {
  static constexpr size_t kMaxTextSize = 32;
  static constexpr size_t kSlack = 48;

  const Key* const* keys;  // for each link
  const uint8_t* texts_end;
  uint8_t* tag;
  size_t links;
};

// kSha256Resumed hashes what follows a first block, and its key is the state after that block.
enum Function : uint8_t { kSha256, kSha256Resumed, kHmacSha256, kCmac128, kCmac256, kFunctions };

// The batched MAC functions for one family of processors.
struct Kernel {
  std::string_view name;
  // Null where the processor cannot.
  std::array<void (*)(std::span<const Job>), kFunctions> run;
  // Takes each chain through link `number`. Null but for HMAC and 128-bit CMAC.
  std::array<void (*)(std::span<const Chain>, uint32_t number, size_t text_size), kFunctions> link;
  // Writes the eight words of SHA-256's state after these 64 bytes.
  void (*hash_first_block)(const uint8_t* block, uint32_t* state);
  void (*expand_cmac)(std::span<const uint8_t> secret, Key& key);

  // The secret has a block's size at most.
  void expand_hmac(std::span<const uint8_t> secret, Key& key) const;
};

// The compiler may not leave this out, as it may a memset.
template <class T>
[[gnu::always_inline]] inline void erase(T& secret) {
  std::memset(static_cast<void*>(&secret), 0, sizeof secret);
  asm volatile("" : : "r"(&secret) : "memory");
}

// Those that this processor can run, the fastest first.
std::span<const Kernel> kernels();

}  // namespace shinar::lanes
