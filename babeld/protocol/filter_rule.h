#pragma once

#include <optional>
#include <span>
#include <string>
#include <vector>

#include "babeld/protocol/types.h"
#include "base/address.h"

namespace shinar {

// Stands in for a kernel protocol number where the subject is a local address.
inline constexpr int kLocalAddressProtocol = -1;
// In a rule: every kernel protocol, and local addresses too.
inline constexpr int kAnyProtocol = -2;

// The route that a chain is asked about. What a chain does not know stays empty, and no rule
// that selects on it matches.
struct FilterSubject {
  RouteKey key;
  std::optional<RouterId> router_id;
  std::optional<Address> neighbour;
  std::string_view interface;
  std::span<const std::string> other_names;  // of the interface, sorted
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

// One line of a filter: what it selects, and what is done with that.
struct FilterRule {
  std::optional<Family> family;
  PrefixSelector destination;
  PrefixSelector source;
  std::optional<RouterId> router_id;
  std::optional<Address> neighbour;
  std::optional<std::string> interface;
  int protocol = 0;
  FilterAction action;
  // For `redistribute`: one of these must answer ICMP echo through the route.
  std::vector<Address> checks;
  Provenance provenance;

  bool matches(const FilterSubject& subject) const;
  bool operator==(const FilterRule&) const = default;
};

}  // namespace shinar
