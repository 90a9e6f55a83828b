#pragma once

#include "base/json.h"
#include "ioam/wire/packet.h"
#include "ioam/wire/trace.h"

// IOAM options as JSON, with every field that they have.
namespace shinar::ioam {

JsonObject describe(const NodeData& node);
JsonObject describe(const Option& option, uint8_t integrity_type);

}  // namespace shinar::ioam
