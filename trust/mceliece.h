#pragma once

#include <optional>

#include "crypto/ratchet.h"

// Botan's McEliece, as a key encapsulation. Every call is slow: none is for the loop's thread.
namespace shinar::trust {

// Without it, nothing else here may be called.
bool built_with_mceliece();

// A ratchet seed, and the ciphertext from which the owner of a McEliece key recovers it.
struct SealedSeed {
  Ratchet::Key seed;
  Bytes ciphertext;
};

// A random seed that only the key's owner can open. Nothing if that is no key.
std::optional<SealedSeed> seal_seed(ByteView public_key);

// A McEliece key pair, for receiving ratchet seeds. Copies share the private key, which never
// leaves the object.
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
