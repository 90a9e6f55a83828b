#pragma once

#include "base/bytes.h"

namespace shinar {

// ECDSA with SHA-256, for an uncompressed point of P-256.
bool p256_verifies(ByteView point, ByteView message, ByteView r, ByteView s);

}  // namespace shinar
