#include "babeld/protocol/rule_chain.h"

#include <algorithm>
#include <deque>

namespace shinar {
namespace {

// Up to here, trying each rule is quicker than hashing.
constexpr RuleIndex::Position kMaxScannedChain = 16;
constexpr size_t kMaxComparedChain = 4096;

}  // namespace

struct RuleChain::Store {
  struct Entry {
    FilterRule rule;
    uint64_t erased_in = UINT64_MAX;  // the first version without it
  };

  Entry& operator[](RuleIndex::Position position) {
    return entries[static_cast<size_t>(position - first)];
  }

  std::deque<Entry> entries;
  RuleIndex::Position first = 0;
  uint64_t newest_version = 0;
  RuleIndex index;
  RuleIndex renaming;  // the rules with a `src-prefix`, by their destinations alone
  std::set<std::pair<uint32_t, RuleIndex::Position>> tables;
};

RuleChain::Iterator::Iterator(const RuleChain& chain, RuleIndex::Position position)
    : chain_(&chain), position_(position) {
  while (position_ < chain.end_ && chain.at(position_) == nullptr) {
    ++position_;
  }
}

const FilterRule& RuleChain::Iterator::operator*() const {
  return (*chain_->store_)[position_].rule;
}

const FilterRule* RuleChain::at(RuleIndex::Position position) const {
  if (position < first_ || position >= end_) {
    return nullptr;
  }
  const Store::Entry& entry = (*store_)[position];
  return version_ < entry.erased_in ? &entry.rule : nullptr;
}

// Only the newest version can be changed in place. Any other moves to a store of its own, and so
// does one whose store holds mostly erased rules.
void RuleChain::begin_change() {
  if (!store_ || version_ != store_->newest_version ||
      store_->entries.size() > 2 * size_ + kMaxScannedChain) {
    RuleChain fresh;
    fresh.store_ = std::make_shared<Store>();
    for (const FilterRule& rule : *this) {
      fresh.insert(rule, false);
    }
    *this = std::move(fresh);
  }
  version_ = ++store_->newest_version;
}

void RuleChain::insert(FilterRule rule, bool first) {
  Store& store = *store_;
  const RuleIndex::Position position = first ? --first_ : end_++;
  ++size_;
  store.index.add(rule, position);
  if (rule.action.source_prefix) {
    store.renaming.add({.destination = rule.destination}, position);
  }
  if (rule.action.table) {
    store.tables.emplace(*rule.action.table, position);
  }
  if (first) {
    store.entries.push_front({std::move(rule)});
    store.first = position;
  } else {
    store.entries.push_back({std::move(rule)});
  }
}

void RuleChain::push_back(FilterRule rule) {
  begin_change();
  insert(std::move(rule), false);
}

void RuleChain::push_front(FilterRule rule) {
  begin_change();
  insert(std::move(rule), true);
}

size_t RuleChain::erase(const FilterRule& rule) {
  const auto equal_rules = [&] {
    std::vector<RuleIndex::Position> positions;
    store_->index.for_lookalikes(rule, [&](RuleIndex::Position position) {
      if (const FilterRule* other = at(position); other != nullptr && *other == rule) {
        positions.push_back(position);
      }
      return true;
    });
    return positions;
  };
  if (empty() || equal_rules().empty()) {
    return 0;
  }
  begin_change();
  const auto positions = equal_rules();
  for (const RuleIndex::Position position : positions) {
    (*store_)[position].erased_in = version_;
  }
  size_ -= positions.size();
  return positions.size();
}

const FilterRule* RuleChain::first_match(const FilterSubject& subject) const {
  RuleIndex::Position earliest = end_;
  const auto keep_looking = [&](RuleIndex::Position position) {
    if (position >= earliest) {
      return false;
    }
    if (const FilterRule* rule = at(position); rule != nullptr && rule->matches(subject)) {
      earliest = position;
    }
    return position < earliest;
  };
  if (end_ - first_ > kMaxScannedChain) {
    store_->index.for_candidates(subject, keep_looking);
  } else {
    for (RuleIndex::Position position = first_; keep_looking(position);) {
      ++position;
    }
  }
  return at(earliest);
}

bool RuleChain::names_table(uint32_t table) const {
  if (empty()) {
    return false;
  }
  for (auto each = store_->tables.lower_bound({table, first_});
       each != store_->tables.end() && each->first == table; ++each) {
    if (at(each->second) != nullptr) {
      return true;
    }
  }
  return false;
}

std::vector<Prefix> RuleChain::source_prefixes_for(const Prefix& destination) const {
  std::vector<Prefix> result;
  if (empty()) {
    return result;
  }
  store_->renaming.for_candidates({.key = {destination}}, [&](RuleIndex::Position position) {
    const FilterRule* rule = at(position);
    if (rule != nullptr && rule->action.source_prefix && rule->destination.matches(destination)) {
      result.push_back(*rule->action.source_prefix);
    }
    return true;
  });
  return result;
}

bool RuleChain::may_differ_from(const RuleChain& other) const {
  const bool same_version = store_ == other.store_ && version_ == other.version_;
  return !same_version && (size_ > kMaxComparedChain || *this != other);
}

bool RuleChain::operator==(const RuleChain& other) const {
  return size_ == other.size_ && ((store_ == other.store_ && version_ == other.version_) ||
                                  std::equal(begin(), end(), other.begin()));
}

}  // namespace shinar
