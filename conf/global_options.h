#pragma once

#include "conf/configuration.h"
#include "conf/words.h"

namespace shinar::conf {

// A statement that sets one thing.
struct GlobalOption {
  std::string_view name;
  void (*parse)(Configuration&, Words&);
  // The argument of each statement that would set it again.
  std::vector<std::string> (*print)(const Configuration&);
  bool needs_restart = false;
};

std::span<const GlobalOption> global_options();

// Reads a kernel table number, with a warning if babeld would have cut it to 8 bits.
uint32_t parse_table(Configuration& configuration, Words& words);
void warn_of_no_effect(Configuration& configuration, const Words& words, std::string_view setting);

}  // namespace shinar::conf
