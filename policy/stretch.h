#pragma once

#include "policy/statement.h"

// A stretch leads from one member to another through routers that cannot check a steered packet
// (FABRID 4.1). It is announced like a link, but by its near end alone. The format is in
// docs/reference/policy-formats.md.
namespace shinar::policy {

void set_stretches(Statement& statement, const std::vector<Link>& stretches);
// None if the extension is missing or of a later version, and nothing if it is malformed.
std::optional<std::vector<Link>> stretches_of(const Statement& statement);

}  // namespace shinar::policy
