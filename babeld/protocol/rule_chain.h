#pragma once

#include <iterator>
#include <memory>
#include <utility>
#include <vector>

#include "babeld/protocol/rule_index.h"

namespace shinar {

// The rules of one filter, in order and indexed. It behaves as a value, but copies share one store
// in which each rule notes the versions that have it. So copying a chain, changing one rule of the
// copy and comparing the two costs no more for a long chain than for a short one.
class RuleChain {
 public:
  // Stays valid while this copy of the chain is unchanged.
  class Iterator {
   public:
    using iterator_category = std::forward_iterator_tag;
    using value_type = FilterRule;
    using difference_type = std::ptrdiff_t;
    using pointer = const FilterRule*;
    using reference = const FilterRule&;

    Iterator() = default;
    Iterator(const RuleChain& chain, RuleIndex::Position position);
    reference operator*() const;
    pointer operator->() const { return &**this; }
    Iterator& operator++() { return *this = Iterator(*chain_, position_ + 1); }
    Iterator operator++(int) { return std::exchange(*this, Iterator(*chain_, position_ + 1)); }
    bool operator==(const Iterator& other) const { return position_ == other.position_; }

   private:
    const RuleChain* chain_ = nullptr;
    RuleIndex::Position position_ = 0;
  };

  Iterator begin() const { return {*this, first_}; }
  Iterator end() const { return {*this, end_}; }
  size_t size() const { return size_; }
  bool empty() const { return size_ == 0; }

  void push_back(FilterRule rule);
  void push_front(FilterRule rule);
  // Returns how many rules were equal to `rule`.
  size_t erase(const FilterRule& rule);

  const FilterRule* first_match(const FilterSubject& subject) const;
  bool names_table(uint32_t table) const;
  // The source prefixes that rules may give to a route for `destination`.
  std::vector<Prefix> source_prefixes_for(const Prefix& destination) const;

  bool operator==(const RuleChain& other) const;
  // Like `!=`, but quick: long chains that were made apart are taken to differ.
  bool may_differ_from(const RuleChain& other) const;

 private:
  struct Store;

  // The rule at `position`, or nullptr if this version has none there.
  const FilterRule* at(RuleIndex::Position position) const;
  void begin_change();
  void insert(FilterRule rule, bool first);

  std::shared_ptr<Store> store_;
  uint64_t version_ = 0;
  RuleIndex::Position first_ = 0;
  RuleIndex::Position end_ = 0;
  size_t size_ = 0;
};

}  // namespace shinar
