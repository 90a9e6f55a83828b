#pragma once

#include "conf/configuration.h"
#include "conf/words.h"

// Names of interfaces. One that does not exist yet is no error, so a slip would go unnoticed; as in
// babeld it never stops the start, but here it brings a warning.
namespace shinar::conf {

// Whether Linux could give an interface this name, or one that this pattern matches.
bool is_possible_interface_name(std::string_view name);
// Reads a name, and warns if it is impossible or looks like a slip.
std::string parse_interface_name(Configuration& configuration, Words& words);
void warn_of_odd_interface_name(Configuration& configuration, const Words& words,
                                std::string_view name);

}  // namespace shinar::conf
