#include "trust/mceliece.h"

#ifdef SHINAR_MCELIECE
// Botan 3 would rather have Classic McEliece, which routers with Botan 2 cannot read.
#define BOTAN_NO_DEPRECATED_WARNINGS
#include <botan/exceptn.h>
#include <botan/mceliece.h>
#include <botan/pubkey.h>
#include <botan/system_rng.h>

namespace shinar::trust {
namespace {

// Botan rates these at 128 bits. The public key takes 200 kB.
constexpr size_t kCodeLength = 2960;
constexpr size_t kErrors = 57;
constexpr size_t kParityBits = 12 * kErrors;
constexpr size_t kMatrixSize = (kCodeLength - kParityBits) * ((kParityBits + 31) / 32 * 4);
constexpr const char* kDerivation = "HKDF(SHA-256)";

Ratchet::Key as_seed(const Botan::secure_vector<uint8_t>& shared) {
  Ratchet::Key seed{};
  Reader(shared).read(seed);
  return seed;
}

}  // namespace

struct McElieceKey::Private {
  Botan::McEliece_PrivateKey key{Botan::system_rng(), kCodeLength, kErrors};
};

bool built_with_mceliece() {
  return true;
}

std::optional<SealedSeed> seal_seed(ByteView public_key) try {
  // Botan trusts the matrix to be as large as the parameters say.
  if (public_key.size() != kMatrixSize) {
    return std::nullopt;
  }
  const Botan::McEliece_PublicKey key({public_key.begin(), public_key.end()}, kErrors, kCodeLength);
  Botan::secure_vector<uint8_t> ciphertext;
  Botan::secure_vector<uint8_t> shared;
#if BOTAN_VERSION_MAJOR >= 3
  Botan::PK_KEM_Encryptor(key, kDerivation)
      .encrypt(ciphertext, shared, Botan::system_rng(), sizeof(Ratchet::Key));
#else
  Botan::PK_KEM_Encryptor(key, Botan::system_rng(), kDerivation)
      .encrypt(ciphertext, shared, sizeof(Ratchet::Key), Botan::system_rng());
#endif
  return SealedSeed{as_seed(shared), {ciphertext.begin(), ciphertext.end()}};
} catch (const Botan::Exception&) {
  return std::nullopt;
}

McElieceKey::McElieceKey()
    : private_(std::make_shared<Private>()), public_key_(private_->key.get_public_matrix()) {}

std::optional<Ratchet::Key> McElieceKey::open(ByteView ciphertext) const try {
  if (ciphertext.size() != kCodeLength / 8) {
    return std::nullopt;
  }
  return as_seed(Botan::PK_KEM_Decryptor(private_->key, Botan::system_rng(), kDerivation)
                     .decrypt(ciphertext.data(), ciphertext.size(), sizeof(Ratchet::Key)));
} catch (const Botan::Exception&) {
  return std::nullopt;
}

}  // namespace shinar::trust
#else
namespace shinar::trust {

bool built_with_mceliece() {
  return false;
}

std::optional<SealedSeed> seal_seed(ByteView /*public_key*/) {
  return std::nullopt;
}

McElieceKey::McElieceKey() = default;

std::optional<Ratchet::Key> McElieceKey::open(ByteView /*ciphertext*/) const {
  return std::nullopt;
}

}  // namespace shinar::trust
#endif
