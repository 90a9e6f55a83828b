#include "crypto/aes_gcm.h"

#include <openssl/err.h>
#include <openssl/evp.h>

#include "base/error.h"
#include "crypto/aes.h"

namespace shinar::aes_gcm {
namespace {

enum Direction : uint8_t { kDecrypt, kEncrypt };

// All but the tag. `output` has room for as many bytes as `input`.
CipherContext transform(Direction direction, const Secret<16>& key, const Nonce& nonce,
                        ByteView associated, ByteView input, Bytes& output) {
  CipherContext context(EVP_CIPHER_CTX_new(), EVP_CIPHER_CTX_free);
  const auto update = [&](uint8_t* to, ByteView from) {
    int size = 0;
    return from.empty() || EVP_CipherUpdate(context.get(), to, &size, from.data(),
                                            static_cast<int>(from.size())) == 1;
  };
  if (!context ||
      EVP_CipherInit_ex2(context.get(), EVP_aes_128_gcm(), key.data(), nonce.data(), direction,
                         nullptr) != 1 ||
      !update(nullptr, associated) || !update(output.data(), input)) {
    throw Error("OpenSSL cannot compute AES-GCM");
  }
  return context;
}

}  // namespace

Bytes seal(const Secret<16>& key, const Nonce& nonce, ByteView associated, ByteView plaintext) {
  Bytes sealed(plaintext.size() + kTagSize);
  const CipherContext context = transform(kEncrypt, key, nonce, associated, plaintext, sealed);
  uint8_t* tag = &sealed[plaintext.size()];
  int size = 0;
  if (EVP_CipherFinal_ex(context.get(), tag, &size) != 1 ||
      EVP_CIPHER_CTX_ctrl(context.get(), EVP_CTRL_AEAD_GET_TAG, kTagSize, tag) != 1) {
    throw Error("OpenSSL cannot compute AES-GCM");
  }
  return sealed;
}

std::optional<Bytes> open(const Secret<16>& key, const Nonce& nonce, ByteView associated,
                          ByteView sealed) {
  if (sealed.size() < kTagSize) {
    return std::nullopt;
  }
  Bytes plaintext(sealed.size() - kTagSize);
  const CipherContext context =
      transform(kDecrypt, key, nonce, associated, sealed.first(plaintext.size()), plaintext);
  std::array<uint8_t, kTagSize> tag{};
  copy_bytes(sealed.last(kTagSize), tag.data());
  int size = 0;
  if (EVP_CIPHER_CTX_ctrl(context.get(), EVP_CTRL_AEAD_SET_TAG, kTagSize, tag.data()) != 1 ||
      EVP_CipherFinal_ex(context.get(), tag.data(), &size) != 1) {
    ERR_clear_error();
    return std::nullopt;
  }
  return plaintext;
}

}  // namespace shinar::aes_gcm
