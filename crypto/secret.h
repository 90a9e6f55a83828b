#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <vector>

#include "base/bytes.h"

namespace shinar {

void wipe(void* memory, size_t size);

// Takes the same time wherever the two differ.
bool equal_in_constant_time(ByteView first, ByteView second);

// An allocator that erases memory before it frees it.
template <class T>
struct WipingAllocator {
  using value_type = T;

  WipingAllocator() = default;
  template <class U>
  explicit WipingAllocator(const WipingAllocator<U>& /*other*/) {}

  T* allocate(size_t count) { return std::allocator<T>().allocate(count); }
  void deallocate(T* memory, size_t count) {
    wipe(memory, count * sizeof(T));
    std::allocator<T>().deallocate(memory, count);
  }
  bool operator==(const WipingAllocator&) const = default;
};

// A fixed number of bytes that are erased when destroyed.
template <size_t Size>
struct Secret : std::array<uint8_t, Size> {
  ~Secret() { wipe(this->data(), Size); }
};

// Vectors, not strings: a short string lives inside its object, where no allocator can wipe it.
using SecretBytes = std::vector<uint8_t, WipingAllocator<uint8_t>>;
using SecretText = std::vector<char, WipingAllocator<char>>;

std::optional<SecretBytes> parse_hex(std::string_view text);
SecretText secret_hex(ByteView secret);

}  // namespace shinar
