#include "crypto/secret.h"

#include <openssl/crypto.h>

namespace shinar {

void wipe(void* memory, size_t size) {
  OPENSSL_cleanse(memory, size);
}

bool equal_in_constant_time(ByteView first, ByteView second) {
  return first.size() == second.size() &&
         CRYPTO_memcmp(first.data(), second.data(), first.size()) == 0;
}

}  // namespace shinar
