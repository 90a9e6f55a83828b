#pragma once

#include "babeld/protocol/rule_chain.h"

namespace shinar {

enum class FilterChain : uint8_t { in, out, redistribute, install };

inline constexpr std::array<std::string_view, 4> kFilterChainNames{"in", "out", "redistribute",
                                                                   "install"};

// The four chains of rules.
struct Filters {
  std::array<RuleChain, kFilterChainNames.size()> chains;

  RuleChain& operator[](FilterChain chain) { return chains[static_cast<size_t>(chain)]; }
  const RuleChain& operator[](FilterChain chain) const {
    return chains[static_cast<size_t>(chain)];
  }

  const FilterRule* first_match(FilterChain chain, const FilterSubject& subject) const;
  // With no matching rule everything is allowed, except redistributing a kernel route.
  const FilterAction& decide(FilterChain chain, const FilterSubject& subject) const;
  // The same, given what first_match() has found.
  static const FilterAction& action_of(const FilterRule* rule, FilterChain chain, int protocol);
  bool operator==(const Filters&) const = default;
};

}  // namespace shinar
