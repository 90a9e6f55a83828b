#pragma once

#include <optional>
#include <string>
#include <vector>

#include "babeld/protocol/types.h"
#include "base/address.h"

namespace shinar {

enum class FilterChain : uint8_t { in, out, redistribute, install };

inline constexpr std::array<std::string_view, 4> kFilterChainNames{"in", "out", "redistribute",
                                                                   "install"};

// Stands in for a kernel protocol number where the subject is a local address.
inline constexpr int kLocalAddressProtocol = -1;

// The route that a chain is asked about. What a chain does not know stays empty, and no rule
// that selects on it matches.
struct FilterSubject {
  RouteKey key;
  std::optional<RouterId> router_id;
  std::optional<Address> neighbour;
  std::string_view interface;
  int protocol = 0;
};

struct PrefixSelector {
  std::optional<Prefix> within;
  unsigned shortest = 0;
  unsigned longest = 128;

  bool limits_length() const { return shortest > 0 || longest < 128; }
  bool matches(const Prefix& prefix) const;
  bool operator==(const PrefixSelector&) const = default;
};

struct FilterAction {
  Metric metric;
  std::optional<Prefix> source_prefix;
  std::optional<uint32_t> table;
  std::optional<Address> preferred_source;

  bool allows() const { return metric.finite(); }
  bool operator==(const FilterAction&) const = default;
};

// Where a statement was written, for messages. It takes no part in comparisons.
struct Provenance {
  std::string text;

  bool operator==(const Provenance& /*other*/) const { return true; }
};

struct FilterRule {
  std::optional<Family> family;
  PrefixSelector destination;
  PrefixSelector source;
  std::optional<RouterId> router_id;
  std::optional<Address> neighbour;
  std::optional<std::string> interface;
  int protocol = 0;
  FilterAction action;
  Provenance provenance;

  bool matches(const FilterSubject& subject) const;
  bool operator==(const FilterRule&) const = default;
};

struct Filters {
  std::array<std::vector<FilterRule>, kFilterChainNames.size()> chains;

  std::vector<FilterRule>& operator[](FilterChain chain) {
    return chains[static_cast<size_t>(chain)];
  }
  const std::vector<FilterRule>& operator[](FilterChain chain) const {
    return chains[static_cast<size_t>(chain)];
  }

  const FilterRule* first_match(FilterChain chain, const FilterSubject& subject) const;
  // With no matching rule everything is allowed, except redistributing a kernel route.
  const FilterAction& decide(FilterChain chain, const FilterSubject& subject) const;
  bool operator==(const Filters&) const = default;
};

// Destinations that are never routed (RFC 8966 appendix C).
bool is_martian(const Prefix& prefix);

}  // namespace shinar
