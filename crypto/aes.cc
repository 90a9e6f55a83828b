#include "crypto/aes.h"

#include <openssl/err.h>
#include <openssl/evp.h>

#include "base/error.h"

namespace shinar {
namespace {

void require(bool ok, std::string_view what) {
  if (!ok) {
    throw Error("OpenSSL cannot compute {}", what);
  }
}

CipherContext keyed(const EVP_CIPHER* cipher, ByteView secret) {
  CipherContext context(EVP_CIPHER_CTX_new(), EVP_CIPHER_CTX_free);
  require(context && static_cast<int>(secret.size()) == EVP_CIPHER_get_key_length(cipher) &&
              EVP_EncryptInit_ex2(context.get(), cipher, secret.data(), nullptr, nullptr) == 1,
          "AES");
  return context;
}

}  // namespace

AesCbcMac::AesCbcMac(ByteView secret)
    : context_(keyed(secret.size() == 16 ? EVP_aes_128_cbc() : EVP_aes_256_cbc(), secret)) {}

Tag AesCbcMac::of(ByteView message) const {
  Tag tag{};
  bool ok = EVP_EncryptInit_ex2(context_.get(), nullptr, nullptr, tag.data(), nullptr) == 1;
  for (Reader reader(message); ok && !reader.empty();) {
    Tag block{};
    reader.read(std::span(block).first(std::min(block.size(), reader.rest().size())));
    int size = 0;
    ok = EVP_EncryptUpdate(context_.get(), tag.data(), &size, block.data(), sizeof block) == 1;
  }
  require(ok, "AES");
  return tag;
}

Secret<32> cmac_subkeys(const AesCbcMac& cipher) {
  const Secret<16> zero{cipher.of(Tag())};
  Secret<32> subkeys{};
  ByteView before = zero;
  for (const size_t start : {0U, 16U}) {
    const std::span<uint8_t> subkey = std::span(subkeys).subspan(start, 16);
    Reader halves(before);
    const uint64_t high = halves.u64();
    const uint64_t low = halves.u64();
    store(subkey.first(8), high << 1 | low >> 63);
    store(subkey.last(8), low << 1 ^ (-(high >> 63) & 0x87));
    before = subkey;
  }
  return subkeys;
}

Gmac::Gmac(ByteView secret)
    : context_(keyed(secret.size() == 16 ? EVP_aes_128_gcm() : EVP_aes_256_gcm(), secret)) {}

Tag Gmac::of(const Nonce& nonce, std::initializer_list<ByteView> parts) const {
  EVP_CIPHER_CTX* context = context_.get();
  bool ok = EVP_EncryptInit_ex2(context, nullptr, nullptr, nonce.data(), nullptr) == 1;
  int size = 0;
  for (const ByteView part : parts) {
    ok = ok && EVP_EncryptUpdate(context, nullptr, &size, part.data(),
                                 static_cast<int>(part.size())) == 1;
  }
  Tag tag{};
  require(ok && EVP_EncryptFinal_ex(context, tag.data(), &size) == 1 &&
              EVP_CIPHER_CTX_ctrl(context, EVP_CTRL_AEAD_GET_TAG, sizeof tag, tag.data()) == 1,
          "GMAC");
  return tag;
}

WrappedKey wrap_key(const Secret<32>& wrapping, const Secret<32>& key) {
  WrappedKey wrapped{};
  int size = 0;
  require(EVP_EncryptUpdate(keyed(EVP_aes_256_wrap(), wrapping).get(), wrapped.data(), &size,
                            key.data(), static_cast<int>(key.size())) == 1 &&
              size == std::ssize(wrapped),
          "AES key wrap");
  return wrapped;
}

std::optional<Secret<32>> unwrap_key(const Secret<32>& wrapping, const WrappedKey& wrapped) {
  const CipherContext context(EVP_CIPHER_CTX_new(), EVP_CIPHER_CTX_free);
  require(context && EVP_DecryptInit_ex2(context.get(), EVP_aes_256_wrap(), wrapping.data(),
                                         nullptr, nullptr) == 1,
          "AES key wrap");
  // OpenSSL asks for room for the input and one more block.
  Secret<sizeof(WrappedKey) + 8> plain{};
  Secret<32> key{};
  int size = 0;
  if (EVP_DecryptUpdate(context.get(), plain.data(), &size, wrapped.data(), sizeof wrapped) != 1 ||
      size != std::ssize(key)) {
    ERR_clear_error();
    return std::nullopt;
  }
  Reader(plain).read(key);
  return key;
}

Poly1305Aes::Poly1305Aes(ByteView secret)
    : cipher_(secret.first(16)), context_(nullptr, EVP_MAC_CTX_free) {
  Reader(secret.subspan(16)).read(point_);
  EVP_MAC* mac = EVP_MAC_fetch(nullptr, "POLY1305", nullptr);
  context_.reset(mac != nullptr ? EVP_MAC_CTX_new(mac) : nullptr);
  EVP_MAC_free(mac);
  require(context_ != nullptr, "Poly1305");
}

Tag Poly1305Aes::of(ByteView nonce, ByteView message) const {
  Secret<32> once{};
  const Secret<16> pad{cipher_.of(nonce)};
  std::ranges::copy(pad, std::ranges::copy(point_, once.begin()).out);
  Tag tag{};
  size_t size = 0;
  require(EVP_MAC_init(context_.get(), once.data(), once.size(), nullptr) == 1 &&
              EVP_MAC_update(context_.get(), message.data(), message.size()) == 1 &&
              EVP_MAC_final(context_.get(), tag.data(), &size, tag.size()) == 1,
          "Poly1305");
  return tag;
}

}  // namespace shinar
