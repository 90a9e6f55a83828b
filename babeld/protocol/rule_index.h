#pragma once

#include <set>

#include "babeld/protocol/filter_rule.h"

namespace shinar {

// Finds the rules that may match a route by tuple space search: one probe for each combination of
// prefix lengths and exact selectors that the rules use, however many rules use it.
class RuleIndex {
 public:
  // A rule's place in its chain. Earlier rules have lower ones.
  using Position = int32_t;

  void add(const FilterRule& rule, Position position);

  // Calls `visit` with the candidates of each tuple, earliest first, while it returns true.
  template <class Visit>
  void for_candidates(const FilterSubject& subject, Visit visit) const {
    for (const Tuple& tuple : tuples_) {
      if (const auto digest = probe(tuple, subject)) {
        for_digest(*digest, visit);
      }
    }
  }
  // The same with the rules that may be equal to `rule`.
  template <class Visit>
  void for_lookalikes(const FilterRule& rule, Visit visit) const {
    for_digest(digest_of(rule), visit);
  }

 private:
  // The fields that a rule matches on, and the lengths of its prefixes.
  struct Tuple {
    unsigned destination_length = 0;
    unsigned source_length = 0;
    bool router_id = false;
    bool neighbour = false;
    auto operator<=>(const Tuple&) const = default;
  };

  static Tuple tuple_of(const FilterRule& rule);
  static uint64_t digest_of(const FilterRule& rule);
  static std::optional<uint64_t> probe(const Tuple& tuple, const FilterSubject& subject);

  template <class Visit>
  void for_digest(uint64_t digest, Visit& visit) const {
    auto entry = entries_.lower_bound({digest, INT32_MIN});
    while (entry != entries_.end() && entry->first == digest && visit(entry->second)) {
      ++entry;
    }
  }

  std::set<Tuple> tuples_;
  std::set<std::pair<uint64_t, Position>> entries_;
};

}  // namespace shinar
