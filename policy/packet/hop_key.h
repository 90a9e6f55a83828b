#pragma once

#include <unordered_map>

#include "crypto/batch/mac_batch.h"
#include "policy/packet/header.h"
#include "trust/keys/keyring.h"

namespace shinar::policy {

inline constexpr trust::KeyUse kForPaths{6699};

// The DRKey that a router on the path has issued to the ingress, and all that is computed with it.
// Results are there after the batch's finish().
class HopKey {
 public:
  explicit HopKey(ByteView secret);

  // FABRID equation 6: the first two bytes encrypt the index.
  void pad(MacBatch& batch, const Routed& packet, Tag& result) const;
  // Equation 7: the hop validation field, then the proof.
  void hop_mac(MacBatch& batch, const Routed& packet, size_t segment, uint32_t edition,
               Tag& result) const;
  void destination_mac(MacBatch& batch, const Routed& packet, Tag& result) const;
  void reply_mac(MacBatch& batch, ByteView body, Tag& result) const;

  [[gnu::always_inline]] void prefetch() const {
    key_.prefetch();
    __builtin_prefetch(&subkey_);
  }

 private:
  BatchKey key_;
  Secret<16> subkey_{};
};

// Derives keys when they are first needed.
class HopKeys {
 public:
  // `ours`: those that we have issued.
  HopKeys(const trust::Keyring& keyring, bool ours) : keyring_(keyring), ours_(ours) {}

  [[gnu::noinline]] const HopKey* find(const RouterId& other, uint32_t id);
  // Not while a batch is using them.
  [[gnu::noinline]] void forget_stale();
  uint64_t revision() const { return revision_; }

 private:
  const trust::Keyring& keyring_;
  bool ours_;
  uint64_t revision_ = 0;
  std::unordered_map<uint64_t, std::vector<std::pair<uint32_t, std::unique_ptr<HopKey>>>> keys_;
};

}  // namespace shinar::policy
