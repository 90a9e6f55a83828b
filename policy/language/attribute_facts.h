#pragma once

#include "policy/language/formula.h"

namespace shinar::policy {

// A test of an open attribute that is taken to hold, or to fail.
struct AttributeFact {
  const AttributeTest* test;
  bool holds;
};

// Whether no values make them all true. That is exact for booleans, integers and enumerations;
// versions are taken for a dense order. It adds its effort to `work`.
bool contradictory(std::vector<AttributeFact> facts, size_t& work);

}  // namespace shinar::policy
