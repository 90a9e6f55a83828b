#pragma once

#include <openssl/types.h>

#include <array>
#include <initializer_list>
#include <memory>

#include "base/bytes.h"

namespace shinar {

// A hash function, set up once for any number of messages on one thread.
template <size_t Size>
class Hash {
 public:
  using Digest = std::array<uint8_t, Size>;

  Hash();
  Digest of(std::initializer_list<ByteView> parts) const;

 private:
  std::unique_ptr<EVP_MD_CTX, void (*)(EVP_MD_CTX*)> context_;
};

using Sha256 = Hash<32>;
using Sha1 = Hash<20>;  // only where a specification demands it

}  // namespace shinar
