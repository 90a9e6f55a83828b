#include "crypto/mac.h"

#include <openssl/core_names.h>
#include <openssl/crypto.h>
#include <openssl/evp.h>

#include <string>

#include "base/error.h"

namespace shinar {

std::string_view name(MacAlgorithm algorithm) {
  return algorithm == MacAlgorithm::hmac_sha256 ? "hmac-sha256" : "blake2s128";
}

size_t max_key_size(MacAlgorithm algorithm) {
  return algorithm == MacAlgorithm::hmac_sha256 ? 64 : 32;
}

void start_crypto_lean() {
  OPENSSL_init_crypto(OPENSSL_INIT_NO_LOAD_CONFIG | OPENSSL_INIT_NO_LOAD_CRYPTO_STRINGS |
                          OPENSSL_INIT_NO_ADD_ALL_CIPHERS | OPENSSL_INIT_NO_ADD_ALL_DIGESTS,
                      nullptr);
}

MacKey::MacKey(MacAlgorithm algorithm, SecretBytes secret)
    : algorithm_(algorithm), secret_(std::move(secret)), context_(nullptr, EVP_MAC_CTX_free) {
  const bool hmac = algorithm == MacAlgorithm::hmac_sha256;
  EVP_MAC* mac = EVP_MAC_fetch(nullptr, hmac ? "HMAC" : "BLAKE2SMAC", nullptr);
  if (mac != nullptr) {
    context_.reset(EVP_MAC_CTX_new(mac));
    EVP_MAC_free(mac);
  }
  std::string digest = "SHA256";
  size_t size = tag_size();
  const std::array parameters{
      hmac ? OSSL_PARAM_construct_utf8_string(OSSL_MAC_PARAM_DIGEST, digest.data(), 0)
           : OSSL_PARAM_construct_size_t(OSSL_MAC_PARAM_SIZE, &size),
      OSSL_PARAM_construct_end()};
  if (!context_ ||
      EVP_MAC_init(context_.get(), secret_.data(), secret_.size(), parameters.data()) != 1) {
    throw Error("OpenSSL cannot set up a key of type {}", name(algorithm));
  }
}

ByteView MacKey::compute(std::initializer_list<ByteView> parts, TagBuffer& buffer) const {
  // With no key given, OpenSSL starts again from the one it has.
  bool ok = EVP_MAC_init(context_.get(), nullptr, 0, nullptr) == 1;
  for (const ByteView part : parts) {
    ok = ok && EVP_MAC_update(context_.get(), part.data(), part.size()) == 1;
  }
  size_t size = 0;
  if (!ok || EVP_MAC_final(context_.get(), buffer.data(), &size, buffer.size()) != 1) {
    throw Error("OpenSSL cannot compute {}", name(algorithm_));
  }
  return ByteView(buffer).first(size);
}

bool MacKey::operator==(const MacKey& other) const {
  return algorithm_ == other.algorithm_ && equal_in_constant_time(secret_, other.secret_);
}

}  // namespace shinar
