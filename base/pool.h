#pragma once

#include <algorithm>
#include <array>
#include <cassert>
#include <memory>
#include <vector>

#include "base/slot_set.h"

namespace shinar {

// Entries named by 32-bit slots. They never move; the lowest free slot is used first, and an
// empty chunk goes back to the allocator.
template <class T, Slot ChunkSlots = 128>
class Pool {
 public:
  Slot add() {
    if (vacant_.empty()) {
      grow();
    }
    const Slot slot = vacant_.next(0);
    vacant_.erase(slot);
    live_.insert(slot);
    std::unique_ptr<Chunk>& chunk = chunks_[slot / ChunkSlots];
    if (!chunk) {
      chunk = std::make_unique<Chunk>();
    }
    ++chunk->used;
    return slot;
  }

  void remove(Slot slot) {
    (*this)[slot] = T{};
    live_.erase(slot);
    vacant_.insert(slot);
    if (std::unique_ptr<Chunk>& chunk = chunks_[slot / ChunkSlots]; --chunk->used == 0) {
      chunk.reset();
    }
  }

  T& operator[](Slot slot) {
    assert(contains(slot));
    return chunks_[slot / ChunkSlots]->entries[slot % ChunkSlots];
  }
  const T& operator[](Slot slot) const {
    assert(contains(slot));
    return chunks_[slot / ChunkSlots]->entries[slot % ChunkSlots];
  }

  bool contains(Slot slot) const { return live_.contains(slot); }
  size_t size() const { return live_.size(); }
  const SlotSet& slots() const { return live_; }

 private:
  struct Chunk {
    std::array<T, ChunkSlots> entries{};
    Slot used = 0;
  };

  void grow() {
    const auto first = static_cast<Slot>(chunks_.size()) * ChunkSlots;
    chunks_.emplace_back();
    for (Slot slot = first; slot < first + ChunkSlots; ++slot) {
      vacant_.insert(slot);
    }
  }

  std::vector<std::unique_ptr<Chunk>> chunks_;
  SlotSet live_;
  SlotSet vacant_;
};

// A range over entries of a pool that are linked by their `next` member.
template <class PoolType>
class Chain {
 public:
  struct Iterator {
    PoolType* pool;
    Slot slot;

    auto& operator*() const { return (*pool)[slot]; }
    void operator++() { slot = (*pool)[slot].next; }
    bool operator==(const Iterator&) const = default;
  };

  Chain(PoolType& pool, Slot head) : pool_(&pool), head_(head) {}
  Iterator begin() const { return {pool_, head_}; }
  Iterator end() const { return {pool_, kNoSlot}; }

  template <class Predicate>
  auto* find(Predicate matches) const {
    Iterator at = begin();
    while (at != end() && !matches(*at)) {
      ++at;
    }
    return at == end() ? nullptr : &*at;
  }

 private:
  PoolType* pool_;
  Slot head_;
};

template <class T>
T& chain_prepend(Pool<T>& pool, Slot& head) {
  const Slot slot = pool.add();
  pool[slot].next = head;
  head = slot;
  return pool[slot];
}

// Calls `condemned` once for each entry, and removes those for which it is true.
template <class T, class Predicate>
void chain_remove_if(Pool<T>& pool, Slot& head, Predicate condemned) {
  for (Slot* link = &head; *link != kNoSlot;) {
    const Slot slot = *link;
    if (condemned(pool[slot])) {
      *link = pool[slot].next;
      pool.remove(slot);
    } else {
      link = &pool[slot].next;
    }
  }
}

}  // namespace shinar
