#pragma once

#include "crypto/ed25519.h"
#include "trust/domain.h"
#include "trust/keys/ratchets.h"
#include "trust/keys/root_key.h"

namespace shinar::trust {

// Which of DRKey's host keys is meant. The hosts are the two routers' locators.
struct KeyUse {
  uint16_t protocol = 0;
  bool host_to_host = false;

  auto operator<=>(const KeyUse&) const = default;
};
inline constexpr KeyUse kForTraces{6696};

// The keys of one epoch of one issuer.
struct EpochKeys {
  uint32_t id = 0;
  Duration begin{};  // since 1970, by the issuer's clock
  Duration length{};
  Time starts{};
  Time ends{};
  Time expires{};
  // The key that we share with that router. Any thread may call it.
  std::function<Secret<16>(const RouterId&, KeyUse)> derive;
};

using PairKeys = SharedTable<std::pair<RouterId, RouterId>, KeyEntry>;  // lower first

// The keys that we sign and verify with: the fixed ones in the locator table, and what the key
// service has brought.
class Keyring {
 public:
  // A router that has shown a certificate of the domain.
  struct Peer {
    std::optional<Ed25519> public_key;
    Time met{};                   // for the first time since we started
    std::vector<EpochKeys> held;  // it has issued these to us, the oldest promise first
    // It belongs to the data plane's thread.
    std::shared_ptr<RatchetSender> sender;
    // They belong to the verifier's thread.
    std::vector<std::shared_ptr<RatchetReceiver>> receivers;
    // How often it has given us keys or a seed, and how often it has forgotten what we hold.
    uint32_t fetches = 0;
    uint32_t restarts = 0;
  };
  using Peers = SharedTable<RouterId, Peer>;
  enum class Need : uint8_t { keys, seed, interface_names };

  explicit Keyring(const LocatorTable& own_locators) : locators(own_locators) {}

  // Call after any change to the fields or to the locator table's keys; the second is enough for
  // `held`.
  void note_change();
  void note_held_change();
  // The second also counts changes to `held`.
  uint64_t changes() const { return changes_; }
  uint64_t revision() const { return revision_; }

  // With no key at all, a router cannot ask for signatures.
  bool empty() const { return !identity && locators.keys().empty(); }
  bool signs() const { return identity || signs_with_fixed_key(); }
  bool signs_with_fixed_key() const { return locators.key(locators.self) != nullptr; }
  bool knows(const RouterId& router) const;

  const MacKey* pair_key(const RouterId& one, const RouterId& other) const;
  bool may_protect(const RouterId& router) const;
  // Those that we have issued, or that it has. None unless it has shown its certificate.
  std::span<const EpochKeys> epochs_shared_with(const RouterId& router, bool ours) const;

  // These ask for what is missing. The first two choose the keys for something new.
  std::optional<uint32_t> issued_key_id(const RouterId& issuer, Time now) const;
  std::optional<uint32_t> key_id_for(const RouterId& validator, Time now) const;
  const RootKey* signing_key(const RouterId& validator, uint32_t key_id) const;
  RatchetSender* ratchet_for(const RouterId& validator);
  // The key with which that router signs for us.
  std::optional<RootKey> key_of(const RouterId& router, uint32_t key_id) const;

  const LocatorTable& locators;
  const RouterNames& names = locators.names;
  std::optional<Ed25519> identity;
  std::vector<EpochKeys> issued;  // by us
  Peers peers;
  SharedTable<RouterId> revoked;
  PairKeys pair_keys;
  std::function<void(const RouterId&, Need)> want = [](const RouterId&, Need) {};

 private:
  uint64_t changes_ = 0;
  uint64_t revision_ = 0;
  mutable std::map<std::pair<RouterId, uint32_t>, RootKey> signing_keys_;
};

}  // namespace shinar::trust
