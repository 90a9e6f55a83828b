// An attribute is compared only with literals, so each is decided alone: its facts leave an
// interval, less some single values.
#include "policy/language/attribute_facts.h"

#include <algorithm>
#include <bit>

namespace shinar::policy {
namespace {

// The values that one attribute can still have.
class Candidates {
 public:
  void narrow(const AttributeFact& fact) {
    using Relation = AttributeTest::Relation;
    const Rank& rank = fact.test->literal.rank;
    const Relation relation = fact.test->relation;
    if (relation == Relation::equal) {
      if (fact.holds) {
        at_least(rank);
        at_most(rank);
      } else {
        excluded_.push_back(&rank);
      }
      return;
    }
    if ((relation == Relation::less) == fact.holds) {
      at_most(rank);
    } else {
      at_least(rank);
    }
    if (fact.holds) {
      excluded_.push_back(&rank);
    }
  }

  bool none(const Attribute& attribute) const {
    if (const auto range = attribute.range()) {
      return all_excluded(least_ != nullptr ? least_->number : range->first,
                          greatest_ != nullptr ? greatest_->number : range->second);
    }
    if (least_ == nullptr || greatest_ == nullptr || *least_ < *greatest_) {
      return false;
    }
    return *least_ > *greatest_ ||
           std::ranges::any_of(excluded_, [&](const Rank* each) { return *each == *least_; });
  }

 private:
  void at_least(const Rank& rank) {
    if (least_ == nullptr || rank > *least_) {
      least_ = &rank;
    }
  }
  void at_most(const Rank& rank) {
    if (greatest_ == nullptr || rank < *greatest_) {
      greatest_ = &rank;
    }
  }
  bool all_excluded(int64_t first, int64_t last) const {
    std::vector<int64_t> numbers;
    numbers.reserve(excluded_.size());
    for (const Rank* each : excluded_) {
      numbers.push_back(each->number);
    }
    std::ranges::sort(numbers);
    for (const int64_t number : numbers) {
      if (number == first) {
        ++first;
      }
    }
    return first > last;
  }

  const Rank* least_ = nullptr;
  const Rank* greatest_ = nullptr;
  std::vector<const Rank*> excluded_;
};

const std::string& subject_of(const AttributeFact& fact) {
  return fact.test->literal.attribute->fingerprint;
}

}  // namespace

bool contradictory(std::vector<AttributeFact> facts, size_t& work) {
  work += facts.size() * static_cast<size_t>(std::bit_width(facts.size()));
  std::ranges::sort(facts, {}, subject_of);
  for (auto fact = facts.begin(); fact != facts.end();) {
    const Attribute& attribute = *fact->test->literal.attribute;
    Candidates candidates;
    for (; fact != facts.end() && subject_of(*fact) == attribute.fingerprint; ++fact) {
      candidates.narrow(*fact);
    }
    if (candidates.none(attribute)) {
      return true;
    }
  }
  return false;
}

}  // namespace shinar::policy
