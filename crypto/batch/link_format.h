#pragma once

#include <algorithm>

#include "crypto/batch/sha256_format.h"

namespace shinar::lanes {

// What follows the tag in one link of every chain, with its padding. A kernel reads it in pieces of
// 16 bytes from where the text lies, and makes each `(piece & keep) | add`.
struct LinkFormat {
  static constexpr size_t kPieces = 3;
  static constexpr size_t kNumberSize = 4;

  LinkFormat(Function function, uint32_t link_number, size_t text_size)
      : number(link_number),
        size(kNumberSize + text_size),
        back(kNumberSize + (link_number + 1) * text_size) {
    std::fill_n(&keep[kNumberSize], text_size, 0xff);
    const uint32_t big_endian = __builtin_bswap32(link_number);
    std::memcpy(add.data(), &big_endian, sizeof big_endian);
    add[size] = 0x80;
    if (function == kHmacSha256) {
      const uint64_t bits = __builtin_bswap64(8 * (kHashBlockSize + kTagSize + size));
      std::memcpy(&add[add.size() - sizeof bits], &bits, sizeof bits);
    }
  }

  const Key& key(const Chain& chain) const { return *chain.keys[number]; }
  const uint8_t* piece(const Chain& chain, size_t index) const {
    return chain.texts_end - back + 16 * index;
  }

  size_t number;
  size_t size;  // without the tag and the padding
  size_t back;
  alignas(16) std::array<uint8_t, 16 * kPieces> keep{};
  alignas(16) std::array<uint8_t, 16 * kPieces> add{};
};

}  // namespace shinar::lanes
