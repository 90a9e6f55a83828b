#pragma once

#include "policy/language/formula.h"
#include "policy/language/setup.h"

namespace shinar::policy {

// Kleene's three values. What a router has not said is unknown, so silence satisfies nothing.
enum class Truth : uint8_t { no, unknown, yes };

// Whether a setup satisfies a policy, and the work that it took to find out.
struct Evaluation {
  Truth truth = Truth::unknown;
  std::string clause;  // the one that decides, unless it is `yes`
  size_t steps = 0;
};

// What `name(r)` is for a router with that certified name. With none, it equals no name at all.
std::string name_value(const std::optional<std::string>& certified);

// Past a limit on its work, the answer is `unknown`. `name` is a name_value(), or else unknown.
Evaluation evaluate(const Policy& policy, const Setup& setup, bool attested,
                    std::string_view name = {});

}  // namespace shinar::policy
