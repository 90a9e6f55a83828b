#pragma once

#include "protect/key_share.h"
#include "protect/outbound.h"

namespace shinar::protect {

// The sender's side of Method 5 in transit. Whoever has an association's key can forge its packets,
// so a key goes only to a router that is named, and is replaced when that router no longer is.
class KeyLender {
 public:
  enum class Outcome : uint8_t { answered, first_loan, not_authentic, too_many };

  KeyLender(const trust::Keyring& keyring, const Environment& environment, Outbound& outbound)
      : keyring_(keyring), environment_(environment), outbound_(outbound) {}

  // After the shares or the revocations have changed. Outbound::review() then replaces the keys.
  void configure(std::set<KeyShare> shares);
  Outcome receive(const RouterId& from, const KeyShareMessage& request, Time now);

 private:
  bool may_hold(const RouterId& holder, const RouterId& egress) const;

  const trust::Keyring& keyring_;
  const Environment& environment_;
  Outbound& outbound_;
  std::set<KeyShare> shares_;
  std::map<RouterId, RateLimit> answers_;  // only for routers that have shown a key
};

}  // namespace shinar::protect
