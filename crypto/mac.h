#pragma once

#include <openssl/types.h>

#include <array>
#include <initializer_list>
#include <memory>
#include <string_view>

#include "crypto/secret.h"

namespace shinar {

enum class MacAlgorithm : uint8_t { hmac_sha256, blake2s128, aes_cmac };

std::string_view name(MacAlgorithm algorithm);
bool valid_key_size(MacAlgorithm algorithm, size_t size);
// For messages: "at most 64".
std::string_view valid_key_sizes(MacAlgorithm algorithm);

// Starts OpenSSL without its tables of legacy names and error texts, which a daemon on a small
// router never reads. Call it before any other cryptography.
void start_crypto_lean();

// A key, ready to authenticate any number of messages on one thread.
class MacKey {
 public:
  static constexpr size_t kMaxTagSize = 32;
  using TagBuffer = std::array<uint8_t, kMaxTagSize>;

  MacKey(MacAlgorithm algorithm, SecretBytes secret);

  MacKey clone() const { return {algorithm_, secret_}; }
  MacAlgorithm algorithm() const { return algorithm_; }
  size_t tag_size() const { return algorithm_ == MacAlgorithm::hmac_sha256 ? 32 : 16; }
  // The tag of the concatenated `parts`, as a view into `buffer`.
  ByteView compute(std::initializer_list<ByteView> parts, TagBuffer& buffer) const;
  bool operator==(const MacKey& other) const;

 private:
  MacAlgorithm algorithm_;
  SecretBytes secret_;
  std::unique_ptr<EVP_MAC_CTX, void (*)(EVP_MAC_CTX*)> context_;
};

}  // namespace shinar
