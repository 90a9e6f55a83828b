#pragma once

#include "conf/configuration.h"
#include "conf/words.h"

namespace shinar::conf {

// Reads the selectors and actions that follow the name of a chain.
// A statement with selectors may have words of its own: `more` reads what follows one of them.
FilterRule parse_filter_rule(Configuration& configuration, Words& words,
                             std::span<const std::string_view> more_words = {},
                             const std::function<void(std::string_view)>& more = nullptr);
// The same for a rule of `chain`, with the words that only some chains have.
FilterRule parse_chain_rule(Configuration& configuration, Words& words, FilterChain chain);
std::string print_filter_rule(FilterChain chain, const FilterRule& rule);
// Each selector with a space before it.
std::string print_selectors(const FilterRule& rule);

}  // namespace shinar::conf
