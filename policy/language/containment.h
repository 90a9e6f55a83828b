#pragma once

#include <map>

#include "policy/language/evaluation.h"
#include "policy/limits.h"

namespace shinar::policy {

// A router counts any endorsement when it makes an offer, and we only those of our verifiers.
struct Attested {
  bool for_us = false;
  bool by_its_own_word = for_us;
};

// Whether every router that satisfies `narrow` satisfies `wide` (FABRID 5.2), given whether it is
// attested, and its name_value() if that is known. It adds its effort to `work`, and says `unknown`
// once that exceeds kMaxContainmentSteps.
Truth contained(const Policy& narrow, const Policy& wide, Attested attested, size_t& work,
                std::string_view name = {});

// The open attributes by which a router's claims are read: its own, whatever our registry says. One
// that we define otherwise is then simply another attribute.
struct Vocabulary {
  Vocabulary() = default;
  explicit Vocabulary(AttributeDefinitions defined)
      : attributes(std::move(defined)), fingerprint(attributes.fingerprint()) {}

  AttributeDefinitions attributes;
  std::string fingerprint;
};

// Remembers the answers of contained(), as many routers make the same claims. It forgets them all
// once they pass kMaxContainmentCacheBytes.
class ContainmentCache {
 public:
  // Whether a router that claims `claim` is known to satisfy `wish`. A claim that no router could
  // satisfy, or that does not parse, proves nothing. New questions are refused with no `budget`.
  Truth implies(const std::string& claim, const Policy& wish, Attested attested, size_t& budget,
                const Vocabulary& vocabulary = {}, std::string_view name = {});

 private:
  std::map<std::string, Truth> answers_;
  size_t bytes_ = 0;
};

}  // namespace shinar::policy
