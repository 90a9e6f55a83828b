#include "ioam/verify/signer_table.h"

#include <bit>

namespace shinar::ioam {

SignerTable::SignerTable(const Keyring& keyring, const lanes::Kernel* kernel)
    : kernel_(kernel),
      issued_(keyring.issued),
      places_(std::bit_ceil(4 * (keyring.directory.keys().size() + keyring.peers.size()) + 256)),
      mask_(places_.size() - 1) {
  for (const auto& [router, key] : keyring.directory.keys()) {
    if (Signer* signer = add(router, keyring)) {
      signer->fixed = key;
    }
  }
  for (const auto& [router, peer] : keyring.peers) {
    if (Signer* signer = add(router, keyring)) {
      signer->public_key = peer.public_key;
      signer->ratchets = peer.receivers;
    }
  }
}

// Of two routers with one node id, neither has a key: we could not tell whose entry is forged.
SignerTable::Signer* SignerTable::add(const RouterId& router, const Keyring& keyring) {
  if (keyring.revoked.contains(router)) {
    return nullptr;
  }
  const uint32_t node_id = keyring.directory.node_id(router);
  Place& place = place_of(node_id);
  if (place.signer == kVacant) {
    place = {
        .router = router, .node_id = node_id, .signer = static_cast<uint32_t>(signers_.size())};
    signers_.push_back({router});
  }
  place.signer = place.router == router ? place.signer : kAmbiguous;
  return find(node_id);
}

const BatchKey* SignerTable::choose(uint32_t node_id, const Integrity& integrity) {
  Place& place = place_of(node_id);
  if (place.choice != choice(node_id, integrity)) {
    Signer* signer = find(node_id);
    place.choice = choice(node_id, integrity);
    place.key = signer != nullptr ? expand(*signer, integrity) : nullptr;
  }
  return place.key;
}

SignerTable::Derived* SignerTable::derive(Signer& signer, uint32_t key_id) {
  for (const auto& known : signer.derived) {
    if (known->key_id == key_id) {
      return known.get();
    }
  }
  const auto epoch = std::ranges::find(issued_, key_id, &EpochKeys::id);
  if (key_id == kFixedKeys ? !signer.fixed : epoch == issued_.end() || !signer.public_key) {
    return nullptr;
  }
  RootKey root = key_id == kFixedKeys ? RootKey(*signer.fixed)
                                      : RootKey(epoch->derive(signer.router, kForTraces));
  return signer.derived.emplace_back(new Derived{key_id, std::move(root)}).get();
}

const RootKey* SignerTable::root_key(Signer& signer, uint32_t key_id) {
  const Derived* derived = derive(signer, key_id);
  return derived != nullptr ? &derived->root : nullptr;
}

const BatchKey* SignerTable::expand(Signer& signer, const Integrity& integrity) {
  Derived* derived = derive(signer, integrity.key_id);
  if (derived == nullptr) {
    return nullptr;
  }
  const BatchKey*& key = derived->batched[variant(integrity)];
  if (key == nullptr) {
    const MacKey& mac =
        integrity.version == 1 ? derived->root.itself() : derived->root.mac(integrity.mac);
    key = &batch_keys_.emplace_back(mac.algorithm(), mac.secret(), kernel_);
  }
  return key;
}

}  // namespace shinar::ioam
