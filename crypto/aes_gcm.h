#pragma once

#include <optional>

#include "crypto/secret.h"

// AES-128-GCM (NIST SP 800-38D), for a few short messages. A nonce must never be used twice.
namespace shinar::aes_gcm {

using Nonce = std::array<uint8_t, 12>;
inline constexpr size_t kTagSize = 16;

// The ciphertext, and then the tag.
Bytes seal(const Secret<16>& key, const Nonce& nonce, ByteView associated, ByteView plaintext);
// Nothing unless it was sealed with the same key, nonce and associated data.
std::optional<Bytes> open(const Secret<16>& key, const Nonce& nonce, ByteView associated,
                          ByteView sealed);

}  // namespace shinar::aes_gcm
