#pragma once

#include "conf/configuration.h"
#include "conf/listing.h"
#include "conf/words.h"

// What the statements of policy routing share.
namespace shinar::conf {

// Also notes that the router takes part.
inline PolicySettings& policy_settings(Configuration& configuration, const Words& words) {
  PolicySettings& settings = configuration.ioam.policy;
  settings.where = settings.in_use() ? settings.where : words.where();
  return settings;
}

template <class Action>
void at_statement(const Words& words, std::string_view subject, Action action) {
  try {
    action();
  } catch (const Error& error) {
    words.fail("{}{}", subject, error.what());
  }
}

inline std::string read_value(Words& words) {
  if (words.peek().empty() || words.peek().size() > policy::kMaxValueLength) {
    words.expected(fmt::format("text of 1 to {} bytes", policy::kMaxValueLength));
  }
  return std::string(words.take(""));
}

// Nothing for an empty value.
inline std::string print_field(std::string_view name, const std::string& value) {
  return value.empty() ? "" : fmt::format(" {} {}", name, as_word(value));
}

}  // namespace shinar::conf
