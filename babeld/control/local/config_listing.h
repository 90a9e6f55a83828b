#pragma once

#include <memory>

#include "babeld/control/local/answer.h"
#include "conf/grammar.h"

namespace shinar {

// The answer to `show config`: the configuration as it is now, even if it changes before the client
// has read the last line.
inline Answer config_listing(const conf::Configuration& configuration) {
  // A copy of the configuration with its listing, which later changes do not disturb.
  struct Snapshot {
    conf::Configuration configuration;
    conf::Listing lines;
  };
  const auto snapshot = std::make_shared<Snapshot>();
  snapshot->configuration = configuration;
  snapshot->lines = conf::list(snapshot->configuration);
  return [snapshot](std::string& out) {
    constexpr int kLinesPerSlice = 64;
    for (int count = 0; count < kLinesPerSlice; ++count) {
      const auto line = snapshot->lines.take();
      if (!line) {
        return false;
      }
      out += *line + "\n";
    }
    return true;
  };
}

}  // namespace shinar
