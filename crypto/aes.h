#pragma once

#include <openssl/types.h>

#include "crypto/mac.h"

// What is built on AES, other than CMAC. Each object serves one thread.
namespace shinar {

using CipherContext = std::unique_ptr<EVP_CIPHER_CTX, void (*)(EVP_CIPHER_CTX*)>;

// AES CBC-MAC under one key. It is sound only for messages of a fixed length, or that begin with
// their length.
class AesCbcMac {
 public:
  explicit AesCbcMac(ByteView secret);
  // The last block of CBC with a zero IV, over `message` filled up with zeros. Of one block, that
  // is its encryption.
  Tag of(ByteView message) const;

 private:
  CipherContext context_;
};

// K1 and then K2 of RFC 4493 2.3, for a CMAC that is computed elsewhere.
Secret<32> cmac_subkeys(const AesCbcMac& cipher);

// NIST SP 800-38D. A nonce that is used twice gives the key away.
class Gmac {
 public:
  using Nonce = std::array<uint8_t, 12>;

  explicit Gmac(ByteView secret);
  Tag of(const Nonce& nonce, std::initializer_list<ByteView> parts) const;

 private:
  CipherContext context_;
};

// AES key wrap (RFC 3394) of a key of 256 bits under another. Unwrapping returns nothing for what
// was not wrapped under that key.
using WrappedKey = std::array<uint8_t, 40>;
WrappedKey wrap_key(const Secret<32>& wrapping, const Secret<32>& key);
std::optional<Secret<32>> unwrap_key(const Secret<32>& wrapping, const WrappedKey& wrapped);

// Bernstein's Poly1305-AES; the secret is k, then r. A nonce that is used twice gives r away.
class Poly1305Aes {
 public:
  static constexpr size_t kNonceSize = 16;

  explicit Poly1305Aes(ByteView secret);
  Tag of(ByteView nonce, ByteView message) const;

 private:
  AesCbcMac cipher_;
  Secret<16> point_{};
  std::unique_ptr<EVP_MAC_CTX, void (*)(EVP_MAC_CTX*)> context_;
};

}  // namespace shinar
