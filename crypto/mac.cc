#include "crypto/mac.h"

#include <openssl/core_names.h>
#include <openssl/crypto.h>
#include <openssl/evp.h>

#include <string>

#include "base/error.h"
#include "base/text.h"

namespace shinar {

namespace {

struct Traits {
  std::string_view name;
  const char* openssl_name;
  std::string_view key_sizes;
};

const Traits& traits(MacAlgorithm algorithm) {
  static constexpr std::array kTraits{Traits{"hmac-sha256", "HMAC", "at most 64"},
                                      Traits{"blake2s128", "BLAKE2SMAC", "at most 32"},
                                      Traits{"aes-cmac", "CMAC", "16 or 32"}};
  return kTraits[static_cast<size_t>(algorithm)];
}

struct KnownAnswer {
  std::string_view key;
  std::string_view message;
  std::string_view tag;
};

const KnownAnswer& known_answer(MacAlgorithm algorithm) {
  static constexpr std::array kAnswers{
      // RFC 4231 4.3.
      KnownAnswer{"Jefe", "what do ya want for nothing?",
                  "5bdcc146bf60754e6a042426089575c75a003f089d2739839dec58b964ec3843"},
      // RFC 7693 lists no keyed digest. This one is from Python's hashlib.
      KnownAnswer{"Jefe", "what do ya want for nothing?", "7d7bc80ded711f6bbd1ccb66261aeec5"},
      // RFC 4493 4, example 2.
      KnownAnswer{"\x2b\x7e\x15\x16\x28\xae\xd2\xa6\xab\xf7\x15\x88\x09\xcf\x4f\x3c",
                  "\x6b\xc1\xbe\xe2\x2e\x40\x9f\x96\xe9\x3d\x7e\x11\x73\x93\x17\x2a",
                  "070a16b46b4d4144f79bdd9dd04a287c"}};
  return kAnswers[static_cast<size_t>(algorithm)];
}

// Before OpenSSL 3.0.3, EVP_MAC_init() with no key succeeds and does nothing.
constexpr unsigned long kFirstOpenSslThatRestarts = 0x30000030;

}  // namespace

std::string_view name(MacAlgorithm algorithm) {
  return traits(algorithm).name;
}

bool valid_key_size(MacAlgorithm algorithm, size_t size) {
  if (algorithm == MacAlgorithm::aes_cmac) {
    return size == 16 || size == 32;
  }
  return size <= (algorithm == MacAlgorithm::hmac_sha256 ? 64 : 32);
}

std::string_view valid_key_sizes(MacAlgorithm algorithm) {
  return traits(algorithm).key_sizes;
}

void start_crypto_lean() {
  OPENSSL_init_crypto(OPENSSL_INIT_NO_LOAD_CONFIG | OPENSSL_INIT_NO_LOAD_CRYPTO_STRINGS |
                          OPENSSL_INIT_NO_ADD_ALL_CIPHERS | OPENSSL_INIT_NO_ADD_ALL_DIGESTS,
                      nullptr);
}

MacKey::MacKey(MacAlgorithm algorithm, SecretBytes secret)
    : MacKey(algorithm, std::move(secret), Unchecked{}) {
  thread_local std::array<bool, 3> checked{};
  if (bool& done = checked[static_cast<size_t>(algorithm)]; !done) {
    check_known_answer(algorithm);
    done = true;
  }
}

void MacKey::check_known_answer(MacAlgorithm algorithm) {
  const KnownAnswer& answer = known_answer(algorithm);
  const MacKey key(algorithm, SecretBytes(answer.key.begin(), answer.key.end()), Unchecked{});
  const auto right = [&] {
    TagBuffer buffer{};
    try {
      return hex(key.compute({bytes_of(answer.message)}, buffer)) == answer.tag;
    } catch (const Error&) {
      return false;
    }
  };
  // Only the second MAC shows whether a used context starts again.
  for (int round = 0; round < 2; ++round) {
    if (!right()) {
      throw Error("{} fails the known-answer test of {}", OpenSSL_version(OPENSSL_VERSION),
                  name(algorithm));
    }
  }
}

MacKey::MacKey(MacAlgorithm algorithm, SecretBytes secret, Unchecked)
    : algorithm_(algorithm),
      restart_needs_key_(OpenSSL_version_num() < kFirstOpenSslThatRestarts),
      secret_(std::move(secret)),
      context_(nullptr, EVP_MAC_CTX_free) {}

void MacKey::make_context() const {
  EVP_MAC* mac = EVP_MAC_fetch(nullptr, traits(algorithm_).openssl_name, nullptr);
  if (mac != nullptr) {
    context_.reset(EVP_MAC_CTX_new(mac));
    EVP_MAC_free(mac);
  }
  std::string digest = "SHA256";
  std::string cipher = fmt::format("AES-{}-CBC", secret_.size() * 8);
  size_t size = tag_size();
  const std::array by_algorithm{
      OSSL_PARAM_construct_utf8_string(OSSL_MAC_PARAM_DIGEST, digest.data(), 0),
      OSSL_PARAM_construct_size_t(OSSL_MAC_PARAM_SIZE, &size),
      OSSL_PARAM_construct_utf8_string(OSSL_MAC_PARAM_CIPHER, cipher.data(), 0)};
  const std::array parameters{by_algorithm[static_cast<size_t>(algorithm_)],
                              OSSL_PARAM_construct_end()};
  if (!context_ ||
      EVP_MAC_init(context_.get(), secret_.data(), secret_.size(), parameters.data()) != 1) {
    context_.reset();
    throw Error("OpenSSL cannot set up a key of type {}", name(algorithm_));
  }
}

ByteView MacKey::compute(std::initializer_list<ByteView> parts, TagBuffer& buffer) const {
  if (!context_) {
    make_context();
  }
  // With no key given, OpenSSL starts again from the one it has, and saves expanding it.
  const ByteView key = restart_needs_key_ ? ByteView(secret_) : ByteView();
  bool ok = EVP_MAC_init(context_.get(), key.data(), key.size(), nullptr) == 1;
  for (const ByteView part : parts) {
    ok = ok && EVP_MAC_update(context_.get(), part.data(), part.size()) == 1;
  }
  size_t size = 0;
  if (!ok || EVP_MAC_final(context_.get(), buffer.data(), &size, buffer.size()) != 1) {
    throw Error("OpenSSL cannot compute {}", name(algorithm_));
  }
  return ByteView(buffer).first(size);
}

Tag MacKey::tag(std::initializer_list<ByteView> parts) const {
  TagBuffer buffer;
  return truncated(compute(parts, buffer));
}

void MacKey::rekey(ByteView secret) {
  secret_.assign(secret.begin(), secret.end());
  if (context_ && EVP_MAC_init(context_.get(), secret_.data(), secret_.size(), nullptr) != 1) {
    throw Error("OpenSSL cannot set up a key of type {}", name(algorithm_));
  }
}

bool MacKey::operator==(const MacKey& other) const {
  return algorithm_ == other.algorithm_ && equal_in_constant_time(secret_, other.secret_);
}

}  // namespace shinar
