#include "ioam/verify/signer_table.h"

#include <bit>

namespace shinar::ioam {
namespace {

constexpr size_t kPlacesPerSigner = 4;

}  // namespace

SignerTable::SignerTable(const trust::Keyring& keyring, const lanes::Kernel* kernel)
    : kernel_(kernel),
      issued_(keyring.issued),
      fixed_(keyring.locators.keys()),
      keyed_(keyring.locators.keyed_routers()),
      revoked_(keyring.revoked),
      places_(std::bit_ceil(kPlacesPerSigner * keyring.peers.size() + 256)),
      mask_(places_.size() - 1) {
  for (const auto& [router, peer] : keyring.peers) {
    const uint32_t node_id = keyring.locators.node_id(router);
    filled_place_of(node_id);
    if (Signer* signer = add(router, node_id)) {
      signer->public_key = peer.public_key;
      signer->ratchets = peer.receivers;
    }
  }
}

SignerTable::Place& SignerTable::add_fixed_keys(uint32_t node_id) {
  for (const auto& [same_id, router] : trust::with_node_id(*keyed_, node_id)) {
    if (Signer* signer = add(router, node_id)) {
      signer->fixed = fixed_.find(router)->second.key;
    }
  }
  return place_of(node_id);
}

// Of two routers with one node id, neither has a key: we could not tell whose entry is forged.
SignerTable::Signer* SignerTable::add(const RouterId& router, uint32_t node_id) {
  if (revoked_.contains(router)) {
    return nullptr;
  }
  if (kPlacesPerSigner * signers_.size() >= places_.size()) {
    grow();
  }
  Place& place = place_of(node_id);
  if (place.signer == kVacant) {
    place = {
        .router = router, .node_id = node_id, .signer = static_cast<uint32_t>(signers_.size())};
    signers_.push_back({router});
  }
  if (place.router != router) {
    place.signer = kAmbiguous;
  }
  return place.signer != kAmbiguous ? &signers_[place.signer] : nullptr;
}

void SignerTable::grow() {
  const std::vector<Place> old = std::exchange(places_, std::vector<Place>(2 * places_.size()));
  mask_ = places_.size() - 1;
  for (const Place& place : old) {
    if (place.signer != kVacant) {
      place_of(place.node_id) = place;
    }
  }
}

const BatchKey* SignerTable::choose(uint32_t node_id, KeyName name) {
  Place& place = filled_place_of(node_id);
  if (place.choice != choice(node_id, name)) {
    Signer* signer = find(node_id);
    place.choice = choice(node_id, name);
    place.key = signer != nullptr ? expand(*signer, name) : nullptr;
  }
  return place.key;
}

SignerTable::Derived* SignerTable::derive(Signer& signer, uint32_t key_id) {
  for (const auto& known : signer.derived) {
    if (known->key_id == key_id) {
      return known.get();
    }
  }
  const auto epoch = std::ranges::find(issued_, key_id, &trust::EpochKeys::id);
  if (key_id == trust::kFixedKeys ? !signer.fixed : epoch == issued_.end() || !signer.public_key) {
    return nullptr;
  }
  trust::RootKey root = key_id == trust::kFixedKeys
                            ? trust::RootKey(*signer.fixed)
                            : trust::RootKey(epoch->derive(signer.router, trust::kForTraces));
  return signer.derived.emplace_back(new Derived{key_id, std::move(root)}).get();
}

const trust::RootKey* SignerTable::root_key(Signer& signer, uint32_t key_id) {
  const Derived* derived = derive(signer, key_id);
  return derived != nullptr ? &derived->root : nullptr;
}

const BatchKey* SignerTable::expand(Signer& signer, KeyName name) {
  Derived* derived = derive(signer, name.key_id);
  if (derived == nullptr) {
    return nullptr;
  }
  const BatchKey*& key = derived->batched[name.variant];
  if (key == nullptr) {
    const MacKey& mac = name.variant == KeyName::kRootItself
                            ? derived->root.itself()
                            : derived->root.mac(static_cast<trust::HopMac>(name.variant));
    key = &batch_keys_.emplace_back(mac.algorithm(), mac.secret(), kernel_);
  }
  return key;
}

}  // namespace shinar::ioam
