#pragma once

#include <algorithm>
#include <cstdint>
#include <span>
#include <vector>

namespace shinar {

using Bytes = std::vector<uint8_t>;
using ByteView = std::span<const uint8_t>;

// A bounded big-endian cursor. Reading past the end yields zeros and makes ok() false for good.
class Reader {
 public:
  explicit Reader(ByteView bytes) : rest_(bytes) {}

  bool ok() const { return ok_; }
  bool empty() const { return rest_.empty(); }
  ByteView rest() const { return rest_; }

  ByteView take(size_t count) {
    if (count > rest_.size()) {
      ok_ = false;
      rest_ = {};
      return {};
    }
    const ByteView taken = rest_.first(count);
    rest_ = rest_.subspan(count);
    return taken;
  }

  void read(std::span<uint8_t> into) { std::ranges::copy(take(into.size()), into.begin()); }
  uint8_t u8() { return static_cast<uint8_t>(integer(1)); }
  uint16_t u16() { return static_cast<uint16_t>(integer(2)); }
  uint32_t u32() { return integer(4); }
  uint64_t u64() {
    const uint64_t high = u32();
    return high << 32 | u32();
  }

 private:
  uint32_t integer(size_t size) {
    uint32_t value = 0;
    for (const uint8_t byte : take(size)) {
      value = value << 8 | byte;
    }
    return value;
  }

  ByteView rest_;
  bool ok_ = true;
};

// Appends big-endian fields to a buffer.
class Writer {
 public:
  explicit Writer(Bytes& buffer) : buffer_(buffer) {}

  Writer& u8(size_t value) {
    buffer_.push_back(static_cast<uint8_t>(value));
    return *this;
  }
  Writer& u16(size_t value) { return u8(value >> 8).u8(value); }
  Writer& u32(uint32_t value) { return u16(value >> 16).u16(value); }
  Writer& u64(uint64_t value) {
    return u32(static_cast<uint32_t>(value >> 32)).u32(static_cast<uint32_t>(value));
  }
  Writer& zeros(size_t count) {
    buffer_.resize(buffer_.size() + count);
    return *this;
  }
  Writer& bytes(ByteView value) {
    buffer_.insert(buffer_.end(), value.begin(), value.end());
    return *this;
  }

 private:
  Bytes& buffer_;
};

}  // namespace shinar
