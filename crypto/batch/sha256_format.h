#pragma once

#include "crypto/batch/lanes.h"

// The constants and the padding of SHA-256, which all its kernels share.
namespace shinar::lanes {

// FIPS 180-4 4.2.2 and 5.3.3: the first 32 fractional bits of the roots of the first primes.
template <size_t Count>
consteval std::array<uint32_t, Count> root_fractions(unsigned degree) {
  __extension__ using Wide = unsigned __int128;
  std::array<uint32_t, Count> result{};
  uint64_t prime = 1;
  for (uint32_t& fraction : result) {
    for (uint64_t divisor = 0; divisor != prime;) {
      for (++prime, divisor = 2; prime % divisor != 0;) {
        ++divisor;
      }
    }
    Wide root = 0;
    for (Wide bit = Wide{1} << 35; bit != 0; bit >>= 1) {
      const Wide trial = root | bit;
      root =
          trial * trial * (degree == 3 ? trial : 1) <= Wide{prime} << (32 * degree) ? trial : root;
    }
    fraction = static_cast<uint32_t>(root);
  }
  return result;
}

inline constexpr auto kRoundConstants = root_fractions<64>(3);
inline constexpr auto kInitialState = root_fractions<8>(2);

// The padding of the outer hash, which covers the padded key and a digest: its first and last word.
inline constexpr uint32_t kEndMarker = 0x80000000;
inline constexpr uint32_t kOuterBits = 8 * (kHashBlockSize + 32);

constexpr size_t hash_blocks(size_t size) {
  return (size + 72) / kHashBlockSize;
}

// FIPS 180-4 5.1.1. A job with a key starts after the first block.
template <Function Kind>
[[gnu::always_inline]] inline void pad_for_hash(const Job& job) {
  constexpr size_t kEarlier = Kind == kSha256 ? 0 : kHashBlockSize;
  static constexpr std::array<uint8_t, kHashBlockSize> kPadding{0x80};
  uint8_t* const message = job.message;
  const size_t size = job.size;
  std::memcpy(message + size, kPadding.data(), kPadding.size());
  const uint64_t bits = __builtin_bswap64(8 * (kEarlier + size));
  std::memcpy(message + kHashBlockSize * hash_blocks(size) - sizeof bits, &bits, sizeof bits);
}

}  // namespace shinar::lanes
