#pragma once

#include <functional>
#include <string>

#include "babeld/protocol/routing/route_table.h"

namespace shinar {

// Appends the next few lines of an answer, and returns whether more are to come. A long answer
// is made only as fast as its client reads it.
using Answer = std::function<bool(std::string& out)>;

inline Answer answer_at_once(std::string text) {
  return [text = std::move(text)](std::string& out) {
    out += text;
    return false;
  };
}

inline Answer one_after_another(std::vector<Answer> parts) {
  return [parts = std::move(parts), next = size_t{0}](std::string& out) mutable {
    next += parts[next](out) ? 0 : 1;
    return next < parts.size();
  };
}

// The table may change between slices; no destination is visited twice.
inline Answer for_each_destination(const RouteTable& table,
                                   std::function<void(Slot, std::string&)> visit) {
  return [&table, visit = std::move(visit), next = Slot{0}](std::string& out) mutable {
    constexpr int kSlice = 64;
    for (int count = 0; count < kSlice; ++count) {
      next = table.slots().next(next);
      if (next == kNoSlot) {
        return false;
      }
      visit(next++, out);
    }
    return true;
  };
}

}  // namespace shinar
