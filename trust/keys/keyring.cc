#include "trust/keys/keyring.h"

namespace shinar::trust {

void Keyring::note_change() {
  ++changes_;
  note_held_change();
}

void Keyring::note_held_change() {
  ++revision_;
  signing_keys_.clear();
}

const MacKey* Keyring::pair_key(const RouterId& one, const RouterId& other) const {
  const auto found = pair_keys.find(std::minmax(one, other));
  return found != pair_keys.end() ? found->second.key.get() : nullptr;
}

bool Keyring::may_protect(const RouterId& router) const {
  return (peers.contains(router) || pair_key(locators.self, router) != nullptr) &&
         !revoked.contains(router);
}

std::span<const EpochKeys> Keyring::epochs_shared_with(const RouterId& router, bool ours) const {
  const auto peer = peers.find(router);
  if (peer == peers.end() || revoked.contains(router)) {
    return {};
  }
  return ours ? issued : peer->second.held;
}

std::optional<uint32_t> Keyring::issued_key_id(const RouterId& issuer, Time now) const {
  // Every router on the way has had time to fetch the oldest promise.
  for (const EpochKeys& epoch : epochs_shared_with(issuer, false)) {
    if (epoch.starts <= now && now < epoch.ends) {
      return epoch.id;
    }
  }
  want(issuer, Need::keys);
  return std::nullopt;
}

bool Keyring::knows(const RouterId& router) const {
  return (peers.contains(router) || locators.key(router) != nullptr) && !revoked.contains(router);
}

std::optional<uint32_t> Keyring::key_id_for(const RouterId& validator, Time now) const {
  return signs_with_fixed_key() ? kFixedKeys : issued_key_id(validator, now);
}

const RootKey* Keyring::signing_key(const RouterId& validator, uint32_t key_id) const {
  const std::pair name(key_id == kFixedKeys ? locators.self : validator, key_id);
  if (const auto known = signing_keys_.find(name); known != signing_keys_.end()) {
    return &known->second;
  }
  if (key_id == kFixedKeys) {
    const MacKey* fixed = locators.key(locators.self);
    return fixed != nullptr ? &signing_keys_.emplace(name, *fixed).first->second : nullptr;
  }
  const auto held = epochs_shared_with(validator, false);
  if (const auto epoch = std::ranges::find(held, key_id, &EpochKeys::id); epoch != held.end()) {
    return &signing_keys_.emplace(name, epoch->derive(validator, kForTraces)).first->second;
  }
  want(validator, Need::keys);
  return nullptr;
}

RatchetSender* Keyring::ratchet_for(const RouterId& validator) {
  const auto peer = peers.find(validator);
  RatchetSender* sender = peer != peers.end() ? peer->second.sender.get() : nullptr;
  if (sender == nullptr || sender->half_spent()) {
    want(validator, Need::seed);
  }
  return sender != nullptr && !sender->spent() ? sender : nullptr;
}

std::optional<RootKey> Keyring::key_of(const RouterId& router, uint32_t key_id) const {
  if (!knows(router)) {
    return std::nullopt;
  }
  if (const MacKey* fixed = locators.key(router); key_id == kFixedKeys && fixed != nullptr) {
    return RootKey(*fixed);
  }
  const auto epoch = std::ranges::find(issued, key_id, &EpochKeys::id);
  return epoch != issued.end() ? std::optional(RootKey(epoch->derive(router, kForTraces)))
                               : std::nullopt;
}

}  // namespace shinar::trust
