#include "base/slot_set.h"

#include <bit>

namespace shinar {
namespace {

constexpr uint64_t bit(size_t position) {
  return uint64_t{1} << (position % 64);
}

Slot lowest(uint64_t bits) {
  return static_cast<Slot>(std::countr_zero(bits));
}

}  // namespace

bool SlotSet::contains(Slot slot) const {
  const size_t number = slot / kPageSlots;
  return number < pages_.size() && pages_[number] &&
         (pages_[number]->words[slot / 64 % 64] & bit(slot)) != 0;
}

void SlotSet::add(size_t page_number, size_t word, uint64_t bits) {
  if (page_number >= pages_.size()) {
    pages_.resize(page_number + 1);
  }
  std::unique_ptr<Page>& page = pages_[page_number];
  if (!page) {
    page = std::make_unique<Page>();
  }
  size_ += static_cast<size_t>(std::popcount(bits & ~page->words[word]));
  page->words[word] |= bits;
  page->occupied |= bit(word);
}

void SlotSet::insert(Slot slot) {
  add(slot / kPageSlots, slot / 64 % 64, bit(slot));
}

bool SlotSet::erase(Slot slot) {
  if (!contains(slot)) {
    return false;
  }
  std::unique_ptr<Page>& page = pages_[slot / kPageSlots];
  uint64_t& word = page->words[slot / 64 % 64];
  word &= ~bit(slot);
  if (word == 0) {
    page->occupied &= ~bit(slot / 64);
  }
  if (page->occupied == 0) {
    page.reset();
  }
  if (--size_ == 0) {
    cursor_ = 0;
  }
  return true;
}

void SlotSet::merge(const SlotSet& other, uint64_t lanes) {
  for (size_t number = 0; number < other.pages_.size(); ++number) {
    const Page* page = other.pages_[number].get();
    for (uint64_t left = page != nullptr ? page->occupied : 0; left != 0; left &= left - 1) {
      if (const uint64_t bits = page->words[lowest(left)] & lanes; bits != 0) {
        add(number, lowest(left), bits);
      }
    }
  }
}

Slot SlotSet::next(Slot from) const {
  for (Slot number = from / kPageSlots; number < pages_.size(); ++number) {
    const Page* page = pages_[number].get();
    if (page == nullptr) {
      continue;
    }
    const Slot base = number * kPageSlots;
    const Slot offset = from > base ? from - base : 0;
    const Slot word = offset / 64;
    if (const uint64_t here = page->words[word] & ~(bit(offset) - 1); here != 0) {
      return base + word * 64 + lowest(here);
    }
    if (const uint64_t later = page->occupied & ~(bit(word) | (bit(word) - 1)); later != 0) {
      return base + lowest(later) * 64 + lowest(page->words[lowest(later)]);
    }
  }
  return kNoSlot;
}

Slot SlotSet::front() const {
  if (empty()) {
    return kNoSlot;
  }
  const Slot slot = next(cursor_);
  return slot != kNoSlot ? slot : next(0);
}

Slot SlotSet::pop() {
  const Slot slot = front();
  cursor_ = slot + 1;
  erase(slot);
  return slot;
}

}  // namespace shinar
