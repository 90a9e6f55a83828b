#pragma once

#include "conf/configuration.h"

namespace shinar {

// For --check: throws if a start would fail for want of the configuration's user, or of a place for
// one of its files. It changes nothing, and asks nothing that depends on who runs it.
void check_surroundings(const conf::Configuration& configuration);

}  // namespace shinar
