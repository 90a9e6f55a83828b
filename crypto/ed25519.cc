#include "crypto/ed25519.h"

#include <openssl/err.h>
#include <openssl/evp.h>

#include "base/error.h"

namespace shinar {
namespace {

auto new_context() {
  return std::unique_ptr<EVP_MD_CTX, void (*)(EVP_MD_CTX*)>(EVP_MD_CTX_new(), EVP_MD_CTX_free);
}

}  // namespace

Ed25519::Ed25519(EVP_PKEY* key) : key_(key, EVP_PKEY_free) {
  if (key == nullptr || EVP_PKEY_is_a(key, "ED25519") != 1) {
    throw Error("expected an Ed25519 key");
  }
}

Ed25519 Ed25519::generate() {
  return Ed25519(EVP_PKEY_Q_keygen(nullptr, nullptr, "ED25519"));
}

Ed25519 Ed25519::from_public(const PublicBytes& bytes) {
  return Ed25519(
      EVP_PKEY_new_raw_public_key(EVP_PKEY_ED25519, nullptr, bytes.data(), bytes.size()));
}

Ed25519::PublicBytes Ed25519::public_bytes() const {
  PublicBytes bytes{};
  size_t size = bytes.size();
  EVP_PKEY_get_raw_public_key(native(), bytes.data(), &size);
  return bytes;
}

Ed25519::Signature Ed25519::sign(ByteView message) const {
  const auto context = new_context();
  Signature signature{};
  size_t size = signature.size();
  if (!context || EVP_DigestSignInit(context.get(), nullptr, nullptr, nullptr, native()) != 1 ||
      EVP_DigestSign(context.get(), signature.data(), &size, message.data(), message.size()) != 1) {
    throw Error("OpenSSL cannot sign with Ed25519");
  }
  return signature;
}

bool Ed25519::verifies(ByteView message, ByteView signature) const {
  const auto context = new_context();
  const bool good = context &&
                    EVP_DigestVerifyInit(context.get(), nullptr, nullptr, nullptr, native()) == 1 &&
                    EVP_DigestVerify(context.get(), signature.data(), signature.size(),
                                     message.data(), message.size()) == 1;
  ERR_clear_error();
  return good;
}

}  // namespace shinar
