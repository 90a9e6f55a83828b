#pragma once

#include <deque>
#include <memory_resource>

#include "crypto/batch/mac_batch.h"
#include "ioam/wire/integrity.h"
#include "trust/keys/keyring.h"

namespace shinar::ioam {

// A copy of the keys that others sign with, by node id, for the verifier's thread alone. Fixed
// keys are looked up, and all are derived and expanded, when they are first needed.
class SignerTable {
 public:
  // A signer's root key under one key id, and the MAC keys that have been derived from it.
  struct Derived {
    uint32_t key_id;
    trust::RootKey root;
    std::array<const BatchKey*, 3> batched{};  // by HopMac; last, the root itself
  };
  struct Signer {
    RouterId router;
    std::shared_ptr<const MacKey> fixed;
    std::optional<Ed25519> public_key;
    std::vector<std::shared_ptr<trust::RatchetReceiver>> ratchets;
    std::vector<std::unique_ptr<Derived>> derived;
  };

  // Which of a signer's keys a chain asks for.
  struct KeyName {
    static constexpr uint32_t kRootItself = 2;

    explicit KeyName(const Integrity& integrity)
        : key_id(integrity.key_id),
          variant(integrity.version == 1 ? kRootItself : static_cast<uint32_t>(integrity.mac)) {}

    uint32_t key_id;
    uint32_t variant;  // a HopMac, or kRootItself
  };

  SignerTable(const trust::Keyring& keyring, const lanes::Kernel* kernel);

  // The node id must be a signer's.
  const RouterId& router(uint32_t node_id) { return filled_place_of(node_id).router; }
  // Each returns null if there is none.
  Signer* find(uint32_t node_id) {
    const Place& place = filled_place_of(node_id);
    return place.signer < kAmbiguous ? &signers_[place.signer] : nullptr;
  }
  const trust::RootKey* root_key(Signer& signer, uint32_t key_id);
  // Signers are numbered from 0. Nothing unless the node id is that router's alone.
  std::optional<uint32_t> number_of(uint32_t node_id, const RouterId& router) {
    const Place& place = filled_place_of(node_id);
    return place.signer < kAmbiguous && place.router == router ? std::optional(place.signer)
                                                               : std::nullopt;
  }
  const BatchKey* chain_key(uint32_t node_id, KeyName name) {
    const Place& place = places_[home_of(node_id) & mask_];
    return place.choice == choice(node_id, name) ? place.key : choose(node_id, name);
  }

 private:
  static constexpr uint32_t kVacant = UINT32_MAX;
  static constexpr uint32_t kAmbiguous = kVacant - 1;
  // It remembers the last key that was asked for, so most look-ups read nothing else.
  struct Place {
    uint64_t choice = UINT64_MAX;
    const BatchKey* key = nullptr;
    RouterId router;
    uint32_t node_id = 0;
    uint32_t signer = kVacant;  // or its index
  };

  static uint64_t choice(uint32_t node_id, KeyName name) {
    return uint64_t{name.key_id} << 32 | name.variant << 24 | node_id;
  }

  static size_t home_of(uint32_t node_id) {
    constexpr uint64_t kGoldenRatio = 0x9e3779b97f4a7c15;
    return static_cast<size_t>(node_id * kGoldenRatio >> 40);
  }
  Place& place_of(uint32_t node_id) {
    for (size_t index = home_of(node_id);; ++index) {
      Place& place = places_[index & mask_];
      if (place.node_id == node_id || place.signer == kVacant) {
        return place;
      }
    }
  }
  // The same, once the fixed keys for that node id have been looked for. It may move all places.
  Place& filled_place_of(uint32_t node_id) {
    Place& place = place_of(node_id);
    return place.signer != kVacant ? place : add_fixed_keys(node_id);
  }
  [[gnu::noinline]] Place& add_fixed_keys(uint32_t node_id);
  Signer* add(const RouterId& router, uint32_t node_id);
  void grow();
  Derived* derive(Signer& signer, uint32_t key_id);
  [[gnu::noinline]] const BatchKey* choose(uint32_t node_id, KeyName name);
  const BatchKey* expand(Signer& signer, KeyName name);

  const lanes::Kernel* kernel_;
  std::vector<trust::EpochKeys> issued_;
  // The running configuration shares these, and changes only its own copies.
  trust::FixedKeys fixed_;
  std::shared_ptr<const std::vector<trust::NumberedRouter>> keyed_;
  SharedTable<RouterId> revoked_;
  std::deque<Signer> signers_;
  std::pmr::monotonic_buffer_resource memory_;
  std::pmr::deque<BatchKey> batch_keys_{&memory_};  // close together, for the cache's sake
  std::vector<Place> places_;
  size_t mask_;
};

}  // namespace shinar::ioam
