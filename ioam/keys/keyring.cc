#include "ioam/keys/keyring.h"

namespace shinar::ioam {

void Keyring::note_change() {
  ++changes_;
  signing_keys_.clear();
}

bool Keyring::knows(const RouterId& router) const {
  return (peers.contains(router) || directory.key(router) != nullptr) && !revoked.contains(router);
}

std::optional<uint32_t> Keyring::key_id_for(const RouterId& validator, Time now) const {
  if (signs_with_fixed_key()) {
    return kFixedKeys;
  }
  if (const auto peer = peers.find(validator); peer != peers.end()) {
    // Every router on the way has had time to fetch the oldest promise.
    for (const EpochKeys& epoch : peer->second.held) {
      if (epoch.starts <= now && now < epoch.ends) {
        return epoch.id;
      }
    }
  }
  want(validator, Need::keys);
  return std::nullopt;
}

const RootKey* Keyring::signing_key(const RouterId& validator, uint32_t key_id) const {
  const std::pair name(key_id == kFixedKeys ? directory.self : validator, key_id);
  if (const auto known = signing_keys_.find(name); known != signing_keys_.end()) {
    return &known->second;
  }
  if (key_id == kFixedKeys) {
    const MacKey* fixed = directory.key(directory.self);
    return fixed != nullptr ? &signing_keys_.emplace(name, *fixed).first->second : nullptr;
  }
  if (const auto peer = peers.find(validator); peer != peers.end()) {
    const auto& held = peer->second.held;
    if (const auto epoch = std::ranges::find(held, key_id, &EpochKeys::id); epoch != held.end()) {
      return &signing_keys_.emplace(name, epoch->derive(validator, kForTraces)).first->second;
    }
  }
  want(validator, Need::keys);
  return nullptr;
}

RatchetSender* Keyring::ratchet_for(const RouterId& validator) {
  const auto peer = peers.find(validator);
  RatchetSender* sender =
      peer != peers.end() && peer->second.sender ? &*peer->second.sender : nullptr;
  if (sender == nullptr || sender->half_spent()) {
    want(validator, Need::seed);
  }
  return sender != nullptr && !sender->spent() ? sender : nullptr;
}

std::optional<RootKey> Keyring::key_of(const RouterId& router, uint32_t key_id) const {
  if (!knows(router)) {
    return std::nullopt;
  }
  if (const MacKey* fixed = directory.key(router); key_id == kFixedKeys && fixed != nullptr) {
    return RootKey(*fixed);
  }
  const auto epoch = std::ranges::find(issued, key_id, &EpochKeys::id);
  return epoch != issued.end() ? std::optional(RootKey(epoch->derive(router, kForTraces)))
                               : std::nullopt;
}

}  // namespace shinar::ioam
