#pragma once

#include <string>

#include "base/bytes.h"

namespace shinar::sim {

// Takes any bytes as a script for a Line: its rules, users' packets, sends that fail, clocks that
// jump, restarts, and packets that are replayed, changed or made up. Returns the first promise
// that is broken, or nothing.
std::string run_ordeal(ByteView script);

}  // namespace shinar::sim
