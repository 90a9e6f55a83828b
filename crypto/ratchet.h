#pragma once

#include <optional>

#include "crypto/hash.h"
#include "crypto/secret.h"

namespace shinar {

// A one-way ratchet of 2^32 keys. They are the leaves of a binary tree of hashes, so any key is at
// most 32 hashes away, however many were lost before it. Only the subtrees that hold no erased key
// are kept, and nothing leads back from those.
class Ratchet {
 public:
  using Key = Secret<32>;

  explicit Ratchet(const Key& seed);

  // Nothing if it has been erased. Changes nothing, so it can be asked on a stranger's word.
  std::optional<Key> key(uint32_t number, const Sha256& hash) const;
  void erase(uint32_t number, const Sha256& hash);
  void erase_below(uint32_t number, const Sha256& hash);

 private:
  // The secret from which the keys `first` to `last` are derived.
  struct Subtree {
    uint32_t first;
    uint32_t last;
    Key secret;

    Subtree half(bool upper, const Sha256& hash) const;
  };

  size_t reaching(uint32_t number) const;
  size_t split_before(uint32_t number, const Sha256& hash);

  std::vector<Subtree> subtrees_;  // in order
};

}  // namespace shinar
