#pragma once

#include <optional>

#include "crypto/ratchet.h"

// Botan's McEliece, as a key encapsulation. Every call is slow: none is for the loop's thread.
namespace shinar::trust {

// Without it, nothing else here may be called.
bool built_with_mceliece();

struct SealedSeed {
  Ratchet::Key seed;
  Bytes ciphertext;
};

// A random seed that only the key's owner can open. Nothing if that is no key.
std::optional<SealedSeed> seal_seed(ByteView public_key);

class McElieceKey {
 public:
  // Generates one.
  McElieceKey();

  const Bytes& public_key() const { return public_key_; }
  std::optional<Ratchet::Key> open(ByteView ciphertext) const;

 private:
  struct Private;

  std::shared_ptr<const Private> private_;
  Bytes public_key_;
};

}  // namespace shinar::trust
