#pragma once

#include <map>

#include "base/pool.h"

namespace shinar {

// One counted copy of each distinct value, so that a million routes can name a next hop in four
// bytes each.
template <class T>
class Interner {
 public:
  Slot acquire(const T& value) {
    const auto [position, fresh] = index_.try_emplace(value, kNoSlot);
    if (fresh) {
      position->second = entries_.add();
      entries_[position->second].value = &position->first;
    }
    ++entries_[position->second].users;
    return position->second;
  }

  // Releases what `handle` names, if anything, and clears it.
  void release(Slot& handle) {
    if (handle != kNoSlot && --entries_[handle].users == 0) {
      index_.erase(index_.find(*entries_[handle].value));
      entries_.remove(handle);
    }
    handle = kNoSlot;
  }

  void assign(Slot& handle, const T& value) {
    const Slot acquired = acquire(value);
    release(handle);
    handle = acquired;
  }

  const T& operator[](Slot handle) const { return *entries_[handle].value; }
  size_t size() const { return entries_.size(); }
  // Pairs of a value and its handle, in the order of the values.
  const std::map<T, Slot>& all() const { return index_; }

 private:
  struct Entry {
    const T* value = nullptr;
    uint32_t users = 0;
  };

  std::map<T, Slot> index_;
  Pool<Entry, 16> entries_;
};

}  // namespace shinar
