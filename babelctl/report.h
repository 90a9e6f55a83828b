#pragma once

#include <nlohmann/json.hpp>

#include "babelctl/connection.h"
#include "babelctl/invocation.h"
#include "babelctl/table.h"
#include "base/router_id.h"

// Fetching the daemon's reports, and the pieces from which they are shown.
namespace shinar::ctl {

using Json = nlohmann::ordered_json;

// The array of the objects that answer `request`.
Json fetch(Connection& connection, const std::string& request);
Json fetch(const Invocation& invocation, const std::string& request);
// The same, but empty if the daemon refuses, as it does a topic that it was built without.
Json fetch_if_offered(Connection& connection, const std::string& request);
// The request that has the daemon judge every router by a policy's name, or by a formula.
std::string policy_request(std::string_view wish);
void print_json(const Json& value, bool one_line = false);

// A field for a table: "-" where it is missing or null.
Cell cell(const Json& object, const std::string& field, Tone tone = Tone::plain);
// The first of the two fields that the object has.
Cell named_cell(const Json& object, const std::string& name_field, const std::string& field);
// A router by its name, or else by the router-id in `field`. The name is in the field that ends in
// `_name` in place of `_id`.
Cell router_cell(const Json& object, const std::string& field = "router_id");
// The non-zero members of an object of counts.
Cell counts_cell(const Json& counts);
// Throws a usage error unless it is one.
RouterId checked_router_id(const std::string& text);

}  // namespace shinar::ctl
