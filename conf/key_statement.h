#pragma once

#include "conf/configuration.h"
#include "conf/words.h"

namespace shinar::conf {

// Reads `type`, `value` or `file`, and the field that names the key, in any order. `read_name`
// reads what follows `name_field`.
KeyEntry parse_key_fields(Configuration& configuration, Words& words, std::string_view name_field,
                          const std::function<void()>& read_name,
                          std::array<MacAlgorithm, 2> algorithms);
// The type, and where the secret is; never the secret itself.
std::string print_key_fields(const KeyEntry& entry);

// Reads what follows `key`, and defines or replaces the key.
void parse_key(Configuration& configuration, Words& words);

}  // namespace shinar::conf
