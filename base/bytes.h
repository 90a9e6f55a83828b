#pragma once

#include <endian.h>

#include <algorithm>
#include <cstdint>
#include <cstring>
#include <span>
#include <string_view>
#include <vector>

namespace shinar {

using Bytes = std::vector<uint8_t>;
using ByteView = std::span<const uint8_t>;

inline ByteView bytes_of(std::string_view text) {
  return {reinterpret_cast<const uint8_t*>(text.data()), text.size()};
}

inline std::string_view text_of(ByteView bytes) {
  return {reinterpret_cast<const char*>(bytes.data()), bytes.size()};
}

// Returns the end of the copy. GCC 12 makes a loop of single bytes out of std::ranges::copy.
inline uint8_t* copy_bytes(ByteView from, uint8_t* to) {
  return std::copy_n(from.data(), from.size(), to);
}

// Overwrites `field` with the low bytes of `value`, big-endian.
inline void store(std::span<uint8_t> field, uint64_t value) {
  for (size_t byte = field.size(); byte > 0; value >>= 8) {
    field[--byte] = static_cast<uint8_t>(value);
  }
}

// A bounded big-endian cursor. Reading past the end yields zeros and makes ok() false for good.
class Reader {
 public:
  explicit Reader(ByteView bytes) : rest_(bytes) {}

  bool ok() const { return ok_; }
  bool empty() const { return rest_.empty(); }
  ByteView rest() const { return rest_; }

  void fail() {
    ok_ = false;
    rest_ = {};
  }
  ByteView take(size_t count) {
    if (count > rest_.size()) {
      fail();
      return {};
    }
    const ByteView taken = rest_.first(count);
    rest_ = rest_.subspan(count);
    return taken;
  }

  void read(std::span<uint8_t> into) {
    if (const ByteView bytes = take(into.size()); !bytes.empty()) {
      std::memcpy(into.data(), bytes.data(), into.size());
    }
  }
  uint8_t u8() { return integer<uint8_t>(); }
  uint16_t u16() { return be16toh(integer<uint16_t>()); }
  uint32_t u32() { return be32toh(integer<uint32_t>()); }
  uint64_t u64() { return be64toh(integer<uint64_t>()); }

 private:
  template <class T>
  T integer() {
    T value = 0;
    if (const ByteView bytes = take(sizeof value); !bytes.empty()) {
      std::memcpy(&value, bytes.data(), sizeof value);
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
