#pragma once

#include "base/bytes.h"
#include "base/json.h"

namespace shinar::policy {

// The segments and the TLV of a steered packet, or the segments of a reply, as JSON. Nothing for
// any other packet. It checks no MAC, and needs only the headers.
std::optional<JsonObject> describe_steering(ByteView bytes);

}  // namespace shinar::policy
