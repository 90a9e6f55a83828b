#pragma once

#include <algorithm>
#include <bit>
#include <cstdint>
#include <utility>
#include <vector>

namespace shinar {

// A double-ended queue in one block of memory, so that either end is one load away. The block's
// size is a power of two, and follows the number of elements up and down.
template <class T>
class Ring {
 public:
  bool empty() const { return size_ == 0; }
  size_t size() const { return size_; }
  size_t capacity() const { return slots_.size(); }
  const T& operator[](size_t index) const { return slots_[place_of(index)]; }
  const T& front() const { return (*this)[0]; }
  const T& back() const { return (*this)[size_ - 1]; }

  void pop_front() {
    ++first_;
    --size_;
  }
  void pop_back() { --size_; }
  // It takes longer the further from the back it is.
  void insert(size_t index, const T& value) {
    if (size_ == capacity() || (capacity() > kMinCapacity && size_ < capacity() / kSparse)) {
      reallocate();
    }
    for (size_t later = size_++; later > index; --later) {
      slots_[place_of(later)] = (*this)[later - 1];
    }
    slots_[place_of(index)] = value;
  }

  // The index may lie past the end.
  [[gnu::always_inline]] void prefetch(size_t index) const {
    if (!slots_.empty()) {
      __builtin_prefetch(&(*this)[index]);
    }
  }

 private:
  static constexpr uint32_t kMinCapacity = 16;
  static constexpr uint32_t kSparse = 8;

  size_t place_of(size_t index) const { return (first_ + index) & (capacity() - 1); }

  [[gnu::noinline]] void reallocate() {
    std::vector<T> slots(std::bit_ceil(std::max(kMinCapacity, 2 * size_)));
    for (size_t index = 0; index < size_; ++index) {
      slots[index] = (*this)[index];
    }
    slots_ = std::move(slots);
    first_ = 0;
  }

  std::vector<T> slots_;
  uint32_t first_ = 0;  // modulo the capacity
  uint32_t size_ = 0;
};

}  // namespace shinar
