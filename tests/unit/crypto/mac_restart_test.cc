// MacKey on an OpenSSL that ignores a restart with no key, as those before 3.0.3 do.
#include <gtest/gtest.h>
#include <openssl/evp.h>

#include <future>
#include <optional>

#include "base/error.h"
#include "base/text.h"
#include "crypto/mac.h"

namespace {

// While this is set, OpenSSL claims to be of that version and ignores restarts.
thread_local std::optional<unsigned long> faulty_openssl;

}  // namespace

// The linker's --wrap sends this program's calls here, and chooses the names.
// NOLINTBEGIN(bugprone-reserved-identifier)
extern "C" {
int __real_EVP_MAC_init(EVP_MAC_CTX*, const unsigned char*, size_t, const OSSL_PARAM*);
unsigned long __real_OpenSSL_version_num();

int __wrap_EVP_MAC_init(EVP_MAC_CTX* context, const unsigned char* key, size_t size,
                        const OSSL_PARAM* parameters) {
  return faulty_openssl && key == nullptr ? 1 : __real_EVP_MAC_init(context, key, size, parameters);
}

unsigned long __wrap_OpenSSL_version_num() {
  return faulty_openssl.value_or(__real_OpenSSL_version_num());
}
}
// NOLINTEND(bugprone-reserved-identifier)

namespace shinar {
namespace {

// Runs on a new thread, which has checked no algorithm yet.
std::string second_tag(MacAlgorithm algorithm, std::optional<unsigned long> faulty_version) {
  const auto compute = [&]() -> std::string {
    faulty_openssl = faulty_version;
    try {
      const MacKey key(algorithm, SecretBytes(16, 7));
      key.tag({bytes_of("first")});
      return hex(key.tag({bytes_of("second")}));
    } catch (const Error& error) {
      return error.what();
    }
  };
  return std::async(std::launch::async, compute).get();
}

constexpr std::array kMacAlgorithms{MacAlgorithm::hmac_sha256, MacAlgorithm::blake2s128,
                                    MacAlgorithm::aes_cmac};

TEST(MacRestart, TheSecondTagIsRightWithOpenSsl302) {
  for (const MacAlgorithm algorithm : kMacAlgorithms) {
    const MacKey unused(algorithm, SecretBytes(16, 7));
    EXPECT_EQ(second_tag(algorithm, 0x30000020), hex(unused.tag({bytes_of("second")})));
  }
}

TEST(MacRestart, ALibraryThatGivesWrongTagsIsRefused) {
  for (const MacAlgorithm algorithm : kMacAlgorithms) {
    const std::string message = second_tag(algorithm, 0x30000030);
    EXPECT_NE(message.find(fmt::format("fails the known-answer test of {}", name(algorithm))),
              std::string::npos)
        << message;
  }
}

}  // namespace
}  // namespace shinar
