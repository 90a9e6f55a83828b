#include "conf/ioam/attestation_statements.h"

#include "conf/ioam/policy_words.h"
#include "conf/limits.h"

namespace shinar::conf {

void parse_verifier(Configuration& configuration, Words& words) {
  auto& verifiers = policy_settings(configuration, words).verifiers;
  verifiers.insert(words.router_id());
  if (verifiers.size() > kMaxVerifiers) {
    words.fail("expected at most {} verifiers", kMaxVerifiers);
  }
}

std::optional<size_t> flush_attestation(PolicySettings& settings, Words& words) {
  if (words.accept("verifier")) {
    return settings.verifiers.erase(words.router_id());
  }
  return std::nullopt;
}

void print_attestation(const PolicySettings& settings, Listing& lines) {
  for (const RouterId& verifier : settings.verifiers) {
    lines.add("verifier " + verifier.text());
  }
}

}  // namespace shinar::conf
