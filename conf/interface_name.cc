#include "conf/interface_name.h"

#include "base/text.h"
#include "conf/limits.h"

namespace shinar::conf {
namespace {

std::string_view oddity_of_name(std::string_view name) {
  if (name.find_first_of(" \t\n\v\f\r") != std::string_view::npos) {
    return "no interface can have a space in its name; give each name as a word of its own";
  }
  if (!is_possible_interface_name(name)) {
    return "no interface can have that name";
  }
  if (printable(name) != name || lookalike_in(name)) {
    return "the name has a character that is invisible or looks like another";
  }
  for (const std::string_view quote : {"'", "\"", "`", "\u2018", "\u2019"}) {
    if (name.find(quote) != std::string_view::npos) {
      return "the quotes are taken as part of the name";
    }
  }
  if (name.find_first_of(",;") != std::string_view::npos) {
    return "the comma or semicolon is taken as part of the name";
  }
  return "";
}

}  // namespace

bool is_possible_interface_name(std::string_view name) {
  return !name.empty() && name.size() <= kMaxInterfacePatternLength &&
         name.find_first_of("/ \t\n\v\f\r") == std::string_view::npos;
}

void warn_of_odd_interface_name(Configuration& configuration, const Words& words,
                                std::string_view name) {
  if (const std::string_view oddity = oddity_of_name(name); !oddity.empty()) {
    configuration.warnings.push_back(
        fmt::format("{}: interface {}: {}", words.where(), words.shown(name), oddity));
  }
}

std::string parse_interface_name(Configuration& configuration, Words& words) {
  if (words.peek().empty()) {
    words.expected("an interface name");
  }
  std::string name(words.take(""));
  warn_of_odd_interface_name(configuration, words, name);
  return name;
}

}  // namespace shinar::conf
