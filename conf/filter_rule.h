#pragma once

#include "conf/configuration.h"
#include "conf/words.h"

namespace shinar::conf {

// Reads the selectors and actions that follow the name of a chain.
// A statement with selectors may have words of its own: `more` reads what follows one of them.
FilterRule parse_filter_rule(Configuration& configuration, Words& words,
                             std::span<const std::string_view> more_words = {},
                             const std::function<void(std::string_view)>& more = nullptr);
std::string print_filter_rule(FilterChain chain, const FilterRule& rule);
// Each selector with a space before it.
std::string print_selectors(const FilterRule& rule);

}  // namespace shinar::conf
