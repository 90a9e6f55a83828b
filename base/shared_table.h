#pragma once

#include <algorithm>
#include <initializer_list>
#include <iterator>
#include <memory>
#include <type_traits>
#include <utility>
#include <vector>

namespace shinar {

// A sorted map, or with no `Value` a set, whose copies share their entries in leaves of up to 128.
// A copy costs one pointer for each leaf, and a change to it copies one leaf. A change invalidates
// the iterators of that copy alone.
template <class Key, class Value = void>
class SharedTable {
 public:
  using Entry = std::conditional_t<std::is_void_v<Value>, Key, std::pair<Key, Value>>;

 private:
  using Leaf = std::vector<Entry>;  // never empty
  using Leaves = std::vector<std::shared_ptr<Leaf>>;

 public:
  // Visits the entries in order, leaf by leaf. A change to the table invalidates it.
  class Iterator {
   public:
    using value_type = Entry;
    using difference_type = std::ptrdiff_t;

    Iterator() = default;
    Iterator(typename Leaves::const_iterator leaf, size_t index) : leaf_(leaf), index_(index) {}

    const Entry& operator*() const { return (**leaf_)[index_]; }
    const Entry* operator->() const { return &**this; }
    Iterator& operator++() {
      if (++index_ == (*leaf_)->size()) {
        skip_leaf();
      }
      return *this;
    }
    void skip_leaf() {
      ++leaf_;
      index_ = 0;
    }
    Iterator operator++(int) {
      const Iterator before = *this;
      ++*this;
      return before;
    }
    bool operator==(const Iterator&) const = default;

   private:
    typename Leaves::const_iterator leaf_;
    size_t index_ = 0;
  };

  SharedTable() = default;
  SharedTable(std::initializer_list<Entry> entries) {
    for (const Entry& entry : entries) {
      put(entry);
    }
  }

  Iterator begin() const { return {leaves_.begin(), 0}; }
  Iterator end() const { return {leaves_.end(), 0}; }
  bool empty() const { return leaves_.empty(); }
  size_t size() const { return empty() ? 0 : size_; }

  Iterator find(const Key& key) const {
    const Place place = place_of(key);
    return place.found ? Iterator(advanced(leaves_, place.leaf), place.index) : end();
  }
  // The first entry whose key is not less.
  Iterator lower_bound(const Key& key) const {
    const Place place = place_of(key);
    return empty() || place.index == leaves_[place.leaf]->size()
               ? end()
               : Iterator(advanced(leaves_, place.leaf), place.index);
  }
  bool contains(const Key& key) const { return place_of(key).found; }

  // Adds the entry, or replaces the one with its key.
  void put(Entry entry) {
    if (empty()) {
      leaves_.push_back(std::make_shared<Leaf>(1, std::move(entry)));
      size_ = 1;
      return;
    }
    const Place place = place_of(key_of(entry));
    Leaf& leaf = unshared(place.leaf);
    if (place.found) {
      leaf[place.index] = std::move(entry);
      return;
    }
    leaf.insert(advanced(leaf, place.index), std::move(entry));
    ++size_;
    if (leaf.size() == kMaxLeafSize) {
      split(place.leaf);
    }
  }

  // The value with that key, which is made if there is none. Valid until the next change or copy.
  template <class Mapped = Value>
  Mapped& edit(const Key& key) {
    if (!contains(key)) {
      put({key, Mapped()});
    }
    const Place place = place_of(key);
    return unshared(place.leaf)[place.index].second;
  }

  // Calls `visit(key, value, value_before)` for each key outside the leaves that the two maps
  // share. A value is null where its map lacks the key; the two may be equal.
  template <class Visitor>
  void for_each_difference(const SharedTable& before, Visitor visit) const {
    for (Iterator now = begin(), then = before.begin(); now != end() || then != before.end();) {
      const bool both = now != end() && then != before.end();
      if (both && &*now == &*then) {
        now.skip_leaf();
        then.skip_leaf();
      } else if (both && now->first == then->first) {
        visit(now->first, &now->second, &then->second);
        ++now;
        ++then;
      } else if (both ? now->first < then->first : now != end()) {
        visit(now->first, &now->second, static_cast<const Value*>(nullptr));
        ++now;
      } else {
        visit(then->first, static_cast<const Value*>(nullptr), &then->second);
        ++then;
      }
    }
  }

  // Returns how many entries it has removed.
  size_t erase(const Key& key) {
    const Place place = place_of(key);
    if (!place.found) {
      return 0;
    }
    Leaf& leaf = unshared(place.leaf);
    leaf.erase(advanced(leaf, place.index));
    --size_;
    if (leaf.empty()) {
      leaves_.erase(advanced(leaves_, place.leaf));
    }
    return 1;
  }

  // Drops a leaf, so that a large table can be freed in steps. Returns whether there was one.
  bool discard_some() {
    if (empty()) {
      return false;
    }
    size_ -= leaves_.back()->size();
    leaves_.pop_back();
    return true;
  }

  template <class Equal = std::equal_to<>>
  bool equals(const SharedTable& other, Equal equal = {}) const {
    return leaves_ == other.leaves_ || std::ranges::equal(*this, other, equal);
  }

 private:
  static constexpr size_t kMaxLeafSize = 128;

  // Where a key is, or belongs.
  struct Place {
    size_t leaf = 0;
    size_t index = 0;
    bool found = false;
  };

  static const Key& key_of(Entry&& temporary) = delete;
  static const Key& key_of(const Entry& entry) {
    if constexpr (std::is_void_v<Value>) {
      return entry;
    } else {
      return entry.first;
    }
  }

  template <class Vector>
  static auto advanced(Vector& vector, size_t index) {
    return vector.begin() + static_cast<std::ptrdiff_t>(index);
  }

  Place place_of(const Key& key) const {
    if (empty()) {
      return {};
    }
    const auto leaf =
        std::partition_point(leaves_.begin(), leaves_.end() - 1,
                             [&](const auto& each) { return key_of(each->back()) < key; });
    const Leaf& entries = **leaf;
    const auto entry = std::partition_point(entries.begin(), entries.end(),
                                            [&](const Entry& each) { return key_of(each) < key; });
    return {static_cast<size_t>(leaf - leaves_.begin()),
            static_cast<size_t>(entry - entries.begin()),
            entry != entries.end() && key_of(*entry) == key};
  }

  Leaf& unshared(size_t index) {
    std::shared_ptr<Leaf>& leaf = leaves_[index];
    if (leaf.use_count() > 1) {
      leaf = std::make_shared<Leaf>(*leaf);
    }
    return *leaf;
  }

  void split(size_t index) {
    Leaf& lower = *leaves_[index];
    const auto middle = advanced(lower, lower.size() / 2);
    auto upper = std::make_shared<Leaf>(std::make_move_iterator(middle),
                                        std::make_move_iterator(lower.end()));
    lower.erase(middle, lower.end());
    lower.shrink_to_fit();
    leaves_.insert(advanced(leaves_, index + 1), std::move(upper));
  }

  Leaves leaves_;
  size_t size_ = 0;  // of no meaning once the leaves have been moved away
};

}  // namespace shinar
