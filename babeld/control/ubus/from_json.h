#pragma once

#include "babeld/control/ubus/wire.h"

// Turns what JsonObject has written into ubus values, so that a report is defined once and has the
// same fields on the bus as on the local socket. It is no parser for the JSON of others.
namespace shinar::ubus {

// Appends the members of one object.
void encode_json_members(std::string_view object, Encoder& encoder);
// Appends a table with no name for the object on each line.
void encode_json_lines(std::string_view lines, Encoder& encoder);

}  // namespace shinar::ubus
