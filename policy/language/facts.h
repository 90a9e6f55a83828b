#pragma once

#include <string_view>

#include "policy/language/formula.h"

namespace shinar::policy {

// A literal, or what the router or its component of that number has.
struct GroundTerm {
  Sort sort{};
  uint8_t component = 0;
  std::optional<std::string_view> literal;

  bool operator==(const GroundTerm&) const = default;
};

// A comparison of two terms that is taken to hold.
struct Fact {
  enum class Relation : uint8_t { equal, unequal, less, at_most };

  Relation relation{};
  GroundTerm left;
  GroundTerm right;
};

// Whether no setup makes them all true, versions being a dense order; nothing if they have too many
// terms. It adds its effort to `work`.
std::optional<bool> contradictory(const std::vector<Fact>& facts, size_t& work);

}  // namespace shinar::policy
