#pragma once

#include <functional>
#include <optional>
#include <vector>

#include "base/json.h"

namespace shinar {

// A long list that is made a little at a time. Each call adds a few rows, or none, and returns
// whether there may be more.
using JsonRows = std::function<bool(std::vector<JsonObject>& rows)>;

// Calls `describe(key, value, rows)` for each entry in turn. The map may change between calls, and
// must outlive them.
template <class Map, class Describe>
JsonRows rows_of(const Map& map, Describe describe) {
  return [&map, describe = std::move(describe),
          last = std::optional<typename Map::key_type>()](std::vector<JsonObject>& rows) mutable {
    const auto next = last ? map.upper_bound(*last) : map.begin();
    if (next == map.end()) {
      return false;
    }
    last = next->first;
    describe(next->first, next->second, rows);
    return true;
  };
}

inline JsonRows joined_rows(JsonRows first, JsonRows second) {
  return [first = std::move(first), second = std::move(second),
          in_first = true](std::vector<JsonObject>& rows) mutable {
    in_first = in_first && first(rows);
    return in_first || second(rows);
  };
}

}  // namespace shinar
