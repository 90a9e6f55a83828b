#pragma once

#include "base/json.h"
#include "base/router_names.h"
#include "policy/path_state.h"

namespace shinar::policy {

// Adds a row for the path after `last`, and returns whether there was one.
bool describe_next_path(const PathStates& states, const RouterNames& names,
                        std::optional<PathName>& last, std::vector<JsonObject>& rows, Time now);

}  // namespace shinar::policy
