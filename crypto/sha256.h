#pragma once

#include <openssl/types.h>

#include <array>
#include <initializer_list>
#include <memory>

#include "base/bytes.h"

namespace shinar {

// SHA-256, set up once for any number of messages on one thread.
class Sha256 {
 public:
  using Digest = std::array<uint8_t, 32>;

  Sha256();
  Digest of(std::initializer_list<ByteView> parts) const;

 private:
  std::unique_ptr<EVP_MD_CTX, void (*)(EVP_MD_CTX*)> context_;
};

}  // namespace shinar
