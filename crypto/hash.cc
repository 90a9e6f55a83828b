#include "crypto/hash.h"

#include <openssl/evp.h>

#include "base/error.h"

namespace shinar {

template <size_t Size>
constexpr const char* kHashName = Size == 32 ? "SHA256" : "SHA1";

template <size_t Size>
Hash<Size>::Hash() : context_(EVP_MD_CTX_new(), EVP_MD_CTX_free) {
  EVP_MD* method = EVP_MD_fetch(nullptr, kHashName<Size>, nullptr);
  const bool ok = context_ && EVP_DigestInit_ex2(context_.get(), method, nullptr) == 1;
  EVP_MD_free(method);
  if (!ok) {
    throw Error("OpenSSL cannot set up {}", kHashName<Size>);
  }
}

template <size_t Size>
typename Hash<Size>::Digest Hash<Size>::of(std::initializer_list<ByteView> parts) const {
  bool ok = EVP_DigestInit_ex2(context_.get(), nullptr, nullptr) == 1;
  for (const ByteView part : parts) {
    ok = ok && EVP_DigestUpdate(context_.get(), part.data(), part.size()) == 1;
  }
  Digest digest{};
  if (!ok || EVP_DigestFinal_ex(context_.get(), digest.data(), nullptr) != 1) {
    throw Error("OpenSSL cannot compute {}", kHashName<Size>);
  }
  return digest;
}

template class Hash<20>;
template class Hash<32>;

}  // namespace shinar
