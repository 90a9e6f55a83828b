#include "trust/drkey.h"

#include <openssl/evp.h>

#include "base/error.h"
#include "crypto/aes.h"

namespace shinar::drkey {
namespace {

enum KeyType : uint8_t { kLevel1, kAsHost, kHostAs, kHostHost };

Key for_host(const Key& parent, KeyType type, uint16_t protocol, const Host& host) {
  Bytes input;
  input.reserve(4 + host.bytes.size());  // or GCC 13 sees an overflow in the vector's growth
  Writer(input).u8(type);
  if (protocol > kScmp && type != kHostHost) {
    Writer(input).u16(protocol);
  }
  Writer(input).u8(host.type_and_length).bytes(host.bytes);
  return {AesCbcMac(parent).of(input)};
}

}  // namespace

Key secret_value(ByteView master, uint16_t protocol, Epoch epoch) {
  constexpr std::string_view kSalt = "Derive DRKey Key";
  constexpr int kIterations = 1000;
  Bytes fields;
  Writer(fields).u64(master.size()).u16(protocol).u32(epoch.begin).u32(epoch.end);
  SecretText password(fields.begin(), fields.end());
  password.insert(password.begin() + sizeof(uint64_t), master.begin(), master.end());
  Key key{};
  if (PKCS5_PBKDF2_HMAC(password.data(), static_cast<int>(password.size()), bytes_of(kSalt).data(),
                        kSalt.size(), kIterations, EVP_sha256(), sizeof key, key.data()) != 1) {
    throw Error("OpenSSL cannot compute PBKDF2");
  }
  return key;
}

Key level1(const Key& secret_value, uint64_t holder) {
  Bytes input{kLevel1};
  Writer(input).u64(holder);
  return {AesCbcMac(secret_value).of(input)};
}

Key as_host(const Key& level1, uint16_t protocol, const Host& holder) {
  return for_host(level1, kAsHost, protocol, holder);
}

Key host_as(const Key& level1, uint16_t protocol, const Host& issuer) {
  return for_host(level1, kHostAs, protocol, issuer);
}

Key host_host(const Key& level1, uint16_t protocol, const Host& issuer, const Host& holder) {
  return for_host(host_as(level1, protocol, issuer), kHostHost, protocol, holder);
}

}  // namespace shinar::drkey
