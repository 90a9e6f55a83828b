#include "crypto/sha256.h"

#include <openssl/evp.h>

#include "base/error.h"

namespace shinar {

Sha256::Sha256() : context_(EVP_MD_CTX_new(), EVP_MD_CTX_free) {
  EVP_MD* method = EVP_MD_fetch(nullptr, "SHA256", nullptr);
  const bool ok = context_ && EVP_DigestInit_ex2(context_.get(), method, nullptr) == 1;
  EVP_MD_free(method);
  if (!ok) {
    throw Error("OpenSSL cannot set up SHA-256");
  }
}

Sha256::Digest Sha256::of(std::initializer_list<ByteView> parts) const {
  bool ok = EVP_DigestInit_ex2(context_.get(), nullptr, nullptr) == 1;
  for (const ByteView part : parts) {
    ok = ok && EVP_DigestUpdate(context_.get(), part.data(), part.size()) == 1;
  }
  Digest digest{};
  if (!ok || EVP_DigestFinal_ex(context_.get(), digest.data(), nullptr) != 1) {
    throw Error("OpenSSL cannot compute SHA-256");
  }
  return digest;
}

}  // namespace shinar
