#include "crypto/ecdsa.h"

#include <openssl/core_names.h>
#include <openssl/ec.h>
#include <openssl/evp.h>

#include <array>
#include <memory>

namespace shinar {
namespace {

template <class T>
std::unique_ptr<T, void (*)(T*)> owning(T* object, void (*release)(T*)) {
  return {object, release};
}

Bytes der_of(ByteView r, ByteView s) {
  const auto number = [](ByteView bytes) {
    return BN_bin2bn(bytes.data(), static_cast<int>(bytes.size()), nullptr);
  };
  const auto signature = owning(ECDSA_SIG_new(), ECDSA_SIG_free);
  if (!signature || ECDSA_SIG_set0(signature.get(), number(r), number(s)) != 1) {
    return {};
  }
  Bytes der(static_cast<size_t>(std::max(i2d_ECDSA_SIG(signature.get(), nullptr), 0)));
  uint8_t* end = der.data();
  i2d_ECDSA_SIG(signature.get(), &end);
  return der;
}

}  // namespace

bool p256_verifies(ByteView point, ByteView message, ByteView r, ByteView s) {
  std::array parameters{
      OSSL_PARAM_construct_utf8_string(OSSL_PKEY_PARAM_GROUP_NAME, const_cast<char*>("P-256"), 0),
      OSSL_PARAM_construct_octet_string(OSSL_PKEY_PARAM_PUB_KEY, const_cast<uint8_t*>(point.data()),
                                        point.size()),
      OSSL_PARAM_construct_end()};
  const auto maker = owning(EVP_PKEY_CTX_new_from_name(nullptr, "EC", nullptr), EVP_PKEY_CTX_free);
  EVP_PKEY* made = nullptr;
  if (!maker || EVP_PKEY_fromdata_init(maker.get()) != 1 ||
      EVP_PKEY_fromdata(maker.get(), &made, EVP_PKEY_PUBLIC_KEY, parameters.data()) != 1) {
    return false;
  }
  const auto key = owning(made, EVP_PKEY_free);
  const auto context = owning(EVP_MD_CTX_new(), EVP_MD_CTX_free);
  const Bytes signature = der_of(r, s);
  return context &&
         EVP_DigestVerifyInit_ex(context.get(), nullptr, "SHA256", nullptr, nullptr, made,
                                 nullptr) == 1 &&
         EVP_DigestVerify(context.get(), signature.data(), signature.size(), message.data(),
                          message.size()) == 1;
}

}  // namespace shinar
