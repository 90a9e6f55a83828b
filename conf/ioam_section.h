#pragma once

#include "conf/configuration.h"
#include "conf/listing.h"
#include "conf/words.h"

namespace shinar::conf {

// A statement's keyword, with its parser.
struct Statement {
  std::string_view name;
  void (*parse)(Configuration&, Words&);  // reads what follows the name
};

// The part of the grammar that a routing-only build leaves out: traces, identities, protection and
// policies. Each function does its share of its namesake in grammar.h.
namespace ioam_section {

#ifndef SHINAR_ROUTING_ONLY

inline constexpr std::string_view kExpected = "a statement";
std::span<const Statement> statements();
// Reads what follows `flush`, and returns whether it was one of these.
bool flush(Configuration& configuration, Words& words);
void validate(const Configuration& configuration);
void inherit(Configuration& configuration, const Configuration& running);
bool inherit_one_key(IoamSettings& settings, const IoamSettings& running);
bool discard_some(IoamSettings& settings);
void check_without_secrets(Configuration& configuration);
// For --check: what a start would only log, once it has derived its router-id.
void warn_of_missing_key(Configuration& configuration);
void print(const IoamSettings& settings, Listing& lines);
// A line for each `protect`, `require-protection` and `steer` whose packets `wanted` has no such
// statement for.
std::vector<std::string> ended(const IoamSettings& running, const IoamSettings& wanted);

#else

inline constexpr std::string_view kExpected = "a statement that this routing-only build knows";
inline std::span<const Statement> statements() {
  return {};
}
inline bool flush(Configuration& /*configuration*/, Words& /*words*/) {
  return false;
}
inline void validate(const Configuration& /*configuration*/) {}
inline void inherit(Configuration& /*configuration*/, const Configuration& /*running*/) {}
inline bool inherit_one_key(IoamSettings& /*settings*/, const IoamSettings& /*running*/) {
  return false;
}
inline bool discard_some(IoamSettings& /*settings*/) {
  return false;
}
inline void check_without_secrets(Configuration& /*configuration*/) {}
inline void warn_of_missing_key(Configuration& /*configuration*/) {}
inline void print(const IoamSettings& /*settings*/, Listing& /*lines*/) {}
inline std::vector<std::string> ended(const IoamSettings& /*running*/,
                                      const IoamSettings& /*wanted*/) {
  return {};
}

#endif

}  // namespace ioam_section
}  // namespace shinar::conf
