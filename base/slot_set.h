#pragma once

#include <array>
#include <cstdint>
#include <memory>
#include <vector>

namespace shinar {

// The position of an entry in a Pool.
using Slot = uint32_t;
inline constexpr Slot kNoSlot = UINT32_MAX;

// A sparse bitmap of slots: the dirty sets and work lists of the daemon. It costs a bit per
// slot where it is dense, and nothing where it is empty.
class SlotSet {
 public:
  bool empty() const { return size_ == 0; }
  size_t size() const { return size_; }
  bool contains(Slot slot) const;
  void insert(Slot slot);
  bool erase(Slot slot);
  void clear() { *this = {}; }

  // Adds the slots of `other` whose remainder modulo 64 is a bit of `lanes`.
  void merge(const SlotSet& other, uint64_t lanes = UINT64_MAX);
  // The first member not below `from`, or kNoSlot.
  Slot next(Slot from) const;
  // Members come up in rotation, so slots that keep returning cannot starve the others.
  Slot front() const;
  Slot pop();

 private:
  static constexpr Slot kPageSlots = 64 * 64;
  struct Page {
    uint64_t occupied = 0;
    std::array<uint64_t, 64> words{};
  };

  void add(size_t page_number, size_t word, uint64_t bits);

  std::vector<std::unique_ptr<Page>> pages_;
  size_t size_ = 0;
  Slot cursor_ = 0;
};

}  // namespace shinar
