#pragma once

#include "babelctl/report.h"
#include "babelctl/web/limits.h"

// The JSON that the page gets.
namespace shinar::ctl::web {

inline std::string json_text(const Json& value) {
  return value.dump(-1, ' ', true, Json::error_handler_t::replace);
}

// Returns how many rows were left out.
inline size_t keep_first_rows(Json& rows) {
  const size_t extra = rows.size() - std::min(rows.size(), kMaxRows);
  rows.erase(rows.end() - static_cast<ptrdiff_t>(extra), rows.end());
  return extra;
}

}  // namespace shinar::ctl::web
