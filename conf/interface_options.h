#pragma once

#include "conf/configuration.h"
#include "conf/words.h"

namespace shinar::conf {

// Reads the rest of an `interface` or `default` line over `options`, field by field.
void parse_interface_options(Configuration& configuration, Words& words, InterfaceOptions& options);
// Each option with a space before it.
std::string print_interface_options(const InterfaceOptions& options);

// What `above` says takes the place of what `below` does.
void overlay_options(InterfaceOptions& below, const InterfaceOptions& above);
// Whether a pattern in the configuration matches the interface.
bool matches_a_pattern(const Configuration& configuration, const std::string& name);
// The `default` lines, then the matching patterns in order, then the interface's own lines.
InterfaceOptions merged_options(const Configuration& configuration, const std::string& name);
InterfaceSettings resolve_interface(const Configuration& configuration, const std::string& name,
                                    bool detected_wireless);
// The same, for options that are already merged.
InterfaceSettings resolve_options(const Configuration& configuration,
                                  const InterfaceOptions& options, bool detected_wireless);

}  // namespace shinar::conf
