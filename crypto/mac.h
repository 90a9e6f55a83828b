#pragma once

#include <array>
#include <initializer_list>
#include <memory>
#include <string_view>

#include "crypto/secret.h"

namespace shinar {

using Tag = std::array<uint8_t, 16>;

inline Tag truncated(ByteView longer) {
  Tag tag{};
  Reader(longer).read(tag);
  return tag;
}

inline bool equal_in_constant_time(const Tag& first, const Tag& second) {
  Reader one(first);
  Reader other(second);
  const uint64_t high = one.u64() ^ other.u64();
  uint64_t difference = high | (one.u64() ^ other.u64());
  asm("" : "+g"(difference));  // or the compiler might test the halves one by one
  return difference == 0;
}

enum class MacAlgorithm : uint8_t { hmac_sha256, blake2s128, aes_cmac };

std::string_view name(MacAlgorithm algorithm);
bool valid_key_size(MacAlgorithm algorithm, size_t size);
// For messages: "at most 64".
std::string_view valid_key_sizes(MacAlgorithm algorithm);

// Starts OpenSSL without its tables of legacy names and error texts, which a daemon on a small
// router never reads. Call it before any other cryptography.
void start_crypto_lean();

class MacContext;

// A key, ready to authenticate any number of messages on one thread. A thread's first key of each
// algorithm puts the library through a known-answer test, and throws if it fails. The library's
// context, which is most of its size, is made at the first use.
class MacKey {
 public:
  static constexpr size_t kMaxTagSize = 32;
  using TagBuffer = std::array<uint8_t, kMaxTagSize>;

  MacKey(MacAlgorithm algorithm, SecretBytes secret);
  MacKey(MacKey&&) noexcept;
  MacKey& operator=(MacKey&&) noexcept;
  ~MacKey();

  MacKey clone() const { return {algorithm_, secret_}; }
  MacAlgorithm algorithm() const { return algorithm_; }
  size_t tag_size() const { return algorithm_ == MacAlgorithm::hmac_sha256 ? 32 : 16; }
  // The tag of the concatenated `parts`, as a view into `buffer`.
  ByteView compute(std::initializer_list<ByteView> parts, TagBuffer& buffer) const;
  // The first 16 bytes of it.
  Tag tag(std::initializer_list<ByteView> parts) const;
  // Cheaper than a new object. The secret has the size of the old one.
  void rekey(ByteView secret);
  ByteView secret() const { return secret_; }
  bool operator==(const MacKey& other) const;

 private:
  // Selects the constructor that skips the known-answer test.
  struct Unchecked {};
  MacKey(MacAlgorithm algorithm, SecretBytes secret, Unchecked);
  static void check_known_answer(MacAlgorithm algorithm);

  MacAlgorithm algorithm_;
  SecretBytes secret_;
  mutable std::unique_ptr<MacContext> context_;
};

}  // namespace shinar
