#pragma once

#include <atomic>
#include <functional>
#include <string>
#include <vector>

#include "dataplane/loss/trace_order.h"

namespace shinar {

// What the data plane has to say to clients of the local socket, as lines of JSON. The functions
// run on Babel's thread.
struct Feeds {
  struct Feed {
    std::atomic<bool> followed{false};  // lines are made only then
    std::function<void(const std::vector<std::string>&)> take;
  };

  Feed traces;
  Feed signed_traces;  // the same with their packets
  Feed exports;
  std::function<void(uint64_t nonce, const dataplane::TraceReport&)> trace_report;
};

}  // namespace shinar
