#pragma once

#include "conf/configuration.h"
#include "conf/words.h"

namespace shinar::conf {

// Reads the selectors and actions that follow the name of a chain.
FilterRule parse_filter_rule(Configuration& configuration, Words& words);
std::string print_filter_rule(FilterChain chain, const FilterRule& rule);

}  // namespace shinar::conf
