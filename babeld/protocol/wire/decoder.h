#pragma once

#include "babeld/protocol/wire/messages.h"

namespace shinar::wire {

// Decodes a whole body into `result`, whose storage is reused. TLVs that the RFCs say to ignore
// are left out. Returns false if a TLV is cut short: nothing in such a packet may be used.
bool decode(ByteView body, const Address& sender, Body& result);

}  // namespace shinar::wire
