#include "conf/ioam/steer_statement.h"

#include "conf/ioam/policy_words.h"
#include "conf/ioam/protection_statements.h"
#include "conf/limits.h"

namespace shinar::conf {
namespace {

SteerRule read_steer_rule(Configuration& configuration, Words& words) {
  constexpr std::array<std::string_view, 4> kOwnWords{"policy", "prefer", "allow-unverified",
                                                      "best-effort"};
  SteerRule rule;
  rule.selector =
      parse_packet_selector(configuration, words, kOwnWords, [&](std::string_view word) {
        if (word == "policy") {
          rule.policy = read_value(words);
        } else if (word == "prefer") {
          rule.options.prefer =
              static_cast<policy::Preference>(words.keyword(policy::kPreferenceNames));
        } else if (word == "allow-unverified") {
          rule.options.allow_unverified = true;
        } else {
          rule.best_effort = true;
        }
      });
  require_packet_selectors(rule.selector, false, words);
  if (rule.policy.empty()) {
    words.fail("expected 'policy NAME'");
  }
  return rule;
}

}  // namespace

void parse_steer(Configuration& configuration, Words& words) {
  auto& rules = policy_settings(configuration, words).steer;
  if (rules.size() == kMaxSteerRules) {
    words.fail("expected at most {} steer rules", kMaxSteerRules);
  }
  rules.push_back(read_steer_rule(configuration, words));
}

size_t flush_steer(Configuration& configuration, Words& words) {
  return std::erase(configuration.ioam.policy.steer, read_steer_rule(configuration, words));
}

std::string print_steer_rule(const SteerRule& rule) {
  const std::string prefer(rule.options.prefers_a_measure() ? rule.options.preference_name() : "");
  return "steer" + print_selectors(rule.selector) + print_field("policy", rule.policy) +
         print_field("prefer", prefer) +
         (rule.options.allow_unverified ? " allow-unverified" : "") +
         (rule.best_effort ? " best-effort" : "");
}

void print_steer(const PolicySettings& settings, Listing& lines) {
  for (const SteerRule& rule : settings.steer) {
    lines.add(print_steer_rule(rule));
  }
}

}  // namespace shinar::conf
