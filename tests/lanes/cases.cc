// Writes cases for check.cc with OpenSSL's answers: each function at each length, in mixed order.
// A case is the function, the key's size, the message's size, the key, the message and the tag.
#include <cstdio>
#include <numeric>
#include <random>

#include "crypto/batch/mac_batch.h"

int main() {
  using namespace shinar;
  std::mt19937 random(1);
  const auto noise = [&](size_t size) {
    SecretBytes bytes(size);
    std::ranges::generate(bytes, std::ref(random));
    return bytes;
  };
  std::vector<size_t> cases(size_t{lanes::kFunctions} * 1601);
  std::iota(cases.begin(), cases.end(), 0);
  std::ranges::shuffle(cases, random);
  Bytes out;
  for (const size_t each : cases) {
    const size_t function = each % lanes::kFunctions;
    const bool hashed = function <= lanes::kHmacSha256;
    // The key of a resumed hash is its first block.
    const SecretBytes key = noise(function == lanes::kSha256Resumed ? lanes::kHashBlockSize
                                  : hashed                          ? 1 + random() % 64
                                  : function == lanes::kCmac128     ? 16
                                                                    : 32);
    const SecretBytes message = noise(each / lanes::kFunctions);
    const MacKey oracle(hashed ? MacAlgorithm::hmac_sha256 : MacAlgorithm::aes_cmac, key);
    Writer(out).u8(function).u8(key.size()).u16(message.size()).bytes(key).bytes(message);
    if (function == lanes::kSha256) {
      Writer(out).bytes(truncated(Sha256().of({message})));
    } else if (function == lanes::kSha256Resumed) {
      Writer(out).bytes(truncated(Sha256().of({key, message})));
    } else {
      Writer(out).bytes(oracle.tag({message}));
    }
  }
  return std::fwrite(out.data(), 1, out.size(), stdout) == out.size() ? 0 : 1;
}
