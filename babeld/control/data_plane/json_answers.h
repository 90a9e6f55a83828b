#pragma once

#include "babeld/control/local/answer.h"
#include "base/json_rows.h"

namespace shinar {

// One JSON object with a list that is too long to make in one step.
struct JsonListing {
  JsonObject head;
  std::string list_name;
  JsonRows rows;
  // The fields that are known only after the last row.
  std::function<JsonObject()> tail = [] { return JsonObject(); };
};

// One line for each row.
Answer json_lines(JsonRows rows);
// One line in all.
Answer json_line(JsonListing listing);

}  // namespace shinar
