#pragma once

#include <openssl/types.h>

#include <array>
#include <memory>

#include "base/bytes.h"

namespace shinar {

// An Ed25519 key (RFC 8032). Copies share it, and any thread may use it.
class Ed25519 {
 public:
  using Signature = std::array<uint8_t, 64>;
  using PublicBytes = std::array<uint8_t, 32>;

  // Takes over one reference. Throws if it is null, or a key of another kind.
  explicit Ed25519(EVP_PKEY* key);
  static Ed25519 generate();
  static Ed25519 from_public(const PublicBytes& bytes);

  PublicBytes public_bytes() const;
  // Only with a private key.
  Signature sign(ByteView message) const;
  bool verifies(ByteView message, ByteView signature) const;
  EVP_PKEY* native() const { return key_.get(); }

 private:
  std::shared_ptr<EVP_PKEY> key_;
};

}  // namespace shinar
