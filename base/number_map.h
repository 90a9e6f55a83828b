#pragma once

#include <cstdint>
#include <deque>
#include <utility>
#include <vector>

namespace shinar {

// A map from 64-bit numbers for look-ups that are made for each packet: most of them read one cache
// line. Entries are never removed, and never move.
template <class Value>
class NumberMap {
 public:
  NumberMap() = default;
  // The slots point into the entries.
  NumberMap(const NumberMap&) = delete;
  NumberMap& operator=(const NumberMap&) = delete;
  NumberMap(NumberMap&&) noexcept = default;
  NumberMap& operator=(NumberMap&&) noexcept = default;

  // Null if there is none.
  Value* find(uint64_t number) { return slots_[place_of(number)].value; }
  const Value* find(uint64_t number) const { return slots_[place_of(number)].value; }
  Value& operator[](uint64_t number) {
    Value* known = find(number);
    return known != nullptr ? *known : add(number);
  }
  [[gnu::always_inline]] void prefetch(uint64_t number) const {
    __builtin_prefetch(&slots_[home_of(number)]);
  }

  // Pairs of a value and its number, the oldest first.
  auto begin() { return entries_.begin(); }
  auto end() { return entries_.end(); }

 private:
  static constexpr size_t kSlotsPerEntry = 4;
  static constexpr unsigned kInitialBits = 4;
  struct Slot {
    uint64_t number = 0;
    Value* value = nullptr;
  };

  size_t home_of(uint64_t number) const {
    constexpr uint64_t kGoldenRatio = 0x9e3779b97f4a7c15;
    return static_cast<size_t>(number * kGoldenRatio >> (64 - bits_));
  }
  // Its slot, or the vacant one that it would get.
  size_t place_of(uint64_t number) const {
    const size_t mask = slots_.size() - 1;
    size_t place = home_of(number);
    // The first step takes no branch: one number in eight needs it, and nothing predicts which.
    const Slot& home = slots_[place];
    place = (place + (size_t{home.number != number} & size_t{home.value != nullptr})) & mask;
    while (slots_[place].number != number && slots_[place].value != nullptr) {
      place = (place + 1) & mask;
    }
    return place;
  }

  [[gnu::noinline]] Value& add(uint64_t number) {
    if (kSlotsPerEntry * entries_.size() >= slots_.size()) {
      slots_.assign(2 * slots_.size(), {});
      ++bits_;
      for (auto& [value, each] : entries_) {
        slots_[place_of(each)] = {each, &value};
      }
    }
    auto& entry = entries_.emplace_back();
    entry.second = number;
    slots_[place_of(number)] = {number, &entry.first};
    return entry.first;
  }

  unsigned bits_ = kInitialBits;
  std::vector<Slot> slots_ = std::vector<Slot>(size_t{1} << kInitialBits);
  std::deque<std::pair<Value, uint64_t>> entries_;
};

}  // namespace shinar
