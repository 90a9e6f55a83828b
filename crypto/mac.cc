#include "crypto/mac.h"

#include <openssl/core_names.h>
#include <openssl/crypto.h>
#include <openssl/evp.h>

#include <string>

#include "base/error.h"

namespace shinar {

namespace {

struct Traits {
  std::string_view name;
  const char* openssl_name;
  std::string_view key_sizes;
};

const Traits& traits(MacAlgorithm algorithm) {
  static constexpr std::array kTraits{Traits{"hmac-sha256", "HMAC", "at most 64"},
                                      Traits{"blake2s128", "BLAKE2SMAC", "at most 32"},
                                      Traits{"aes-cmac", "CMAC", "16 or 32"}};
  return kTraits[static_cast<size_t>(algorithm)];
}

}  // namespace

std::string_view name(MacAlgorithm algorithm) {
  return traits(algorithm).name;
}

bool valid_key_size(MacAlgorithm algorithm, size_t size) {
  if (algorithm == MacAlgorithm::aes_cmac) {
    return size == 16 || size == 32;
  }
  return size <= (algorithm == MacAlgorithm::hmac_sha256 ? 64 : 32);
}

std::string_view valid_key_sizes(MacAlgorithm algorithm) {
  return traits(algorithm).key_sizes;
}

void start_crypto_lean() {
  OPENSSL_init_crypto(OPENSSL_INIT_NO_LOAD_CONFIG | OPENSSL_INIT_NO_LOAD_CRYPTO_STRINGS |
                          OPENSSL_INIT_NO_ADD_ALL_CIPHERS | OPENSSL_INIT_NO_ADD_ALL_DIGESTS,
                      nullptr);
}

MacKey::MacKey(MacAlgorithm algorithm, SecretBytes secret)
    : algorithm_(algorithm), secret_(std::move(secret)), context_(nullptr, EVP_MAC_CTX_free) {
  EVP_MAC* mac = EVP_MAC_fetch(nullptr, traits(algorithm).openssl_name, nullptr);
  if (mac != nullptr) {
    context_.reset(EVP_MAC_CTX_new(mac));
    EVP_MAC_free(mac);
  }
  std::string digest = "SHA256";
  std::string cipher = fmt::format("AES-{}-CBC", secret_.size() * 8);
  size_t size = tag_size();
  const std::array by_algorithm{
      OSSL_PARAM_construct_utf8_string(OSSL_MAC_PARAM_DIGEST, digest.data(), 0),
      OSSL_PARAM_construct_size_t(OSSL_MAC_PARAM_SIZE, &size),
      OSSL_PARAM_construct_utf8_string(OSSL_MAC_PARAM_CIPHER, cipher.data(), 0)};
  const std::array parameters{by_algorithm[static_cast<size_t>(algorithm)],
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

Tag MacKey::tag(std::initializer_list<ByteView> parts) const {
  TagBuffer buffer;
  return truncated(compute(parts, buffer));
}

void MacKey::rekey(ByteView secret) {
  secret_.assign(secret.begin(), secret.end());
  if (EVP_MAC_init(context_.get(), secret_.data(), secret_.size(), nullptr) != 1) {
    throw Error("OpenSSL cannot set up a key of type {}", name(algorithm_));
  }
}

bool MacKey::operator==(const MacKey& other) const {
  return algorithm_ == other.algorithm_ && equal_in_constant_time(secret_, other.secret_);
}

}  // namespace shinar
