#pragma once

#include <cstdint>
#include <string>

// `babeld --reload`, by which a service script reloads the daemon where there is no babelctl.
namespace shinar {

// These are the exit statuses of `babeld --reload`.
enum class ReloadOutcome : uint8_t { done = 0, refused = 1, takes_restart = 2, not_running = 3 };

// What became of a reload, and why if it was not done.
struct ReloadResult {
  ReloadOutcome outcome;
  std::string reason;
};

// Asks the daemon whose read-write socket is at `path`, and waits for its answer. Throws if none
// comes within a minute, or if it is not that of a Babel daemon.
[[nodiscard]] ReloadResult request_reload(const std::string& path);

}  // namespace shinar
