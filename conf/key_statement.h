#pragma once

#include "conf/configuration.h"
#include "conf/words.h"

namespace shinar::conf {

// Reads what follows `key`, and defines or replaces the key.
void parse_key(Configuration& configuration, Words& words);
// The secret itself is never printed.
std::string print_key(const std::string& id, const KeyEntry& entry);

// The hexadecimal secret in the file that `words` names next. Returns the path through `path`.
SecretBytes read_secret_file(Configuration& configuration, Words& words, std::string& path);

}  // namespace shinar::conf
