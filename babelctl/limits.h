#pragma once

#include <cstddef>

#include "base/time.h"

// The limits of the commands. Those of the web server are in babelctl/web/limits.h.
namespace shinar::ctl {

// One line from the daemon.
inline constexpr size_t kMaxAnswerLineSize = 16 << 20;
// One line of an export of traces. The daemon's longest takes less than a quarter of it.
inline constexpr size_t kMaxExportLineSize = 256 << 10;
// For all that one `attest` command asks of a TPM, and the most that its `timeout` may be.
inline constexpr Duration kDefaultTpmTimeout = 30s;
inline constexpr Duration kMaxTpmTimeout = 3600s;

}  // namespace shinar::ctl
