#pragma once

#include <optional>

#include "base/router_id.h"
#include "crypto/aes.h"
#include "trust/keys/method.h"

namespace shinar::trust {

// A router's key towards one validator, fixed or issued, and the keys that are derived from it for
// each purpose. It serves one thread.
class RootKey {
 public:
  explicit RootKey(const MacKey& fixed) : root_(fixed.clone()) {}
  explicit RootKey(ByteView issued)
      : root_(MacAlgorithm::aes_cmac, {issued.begin(), issued.end()}) {}

  // Version 1 of the integrity option, and a trace's result, use it as it is.
  const MacKey& itself() const { return root_; }
  // `purpose` has at most 15 characters.
  Secret<32> derive(std::string_view purpose, ByteView context = {}) const;

  // Not for Poly1305, which needs a nonce.
  const MacKey& mac(HopMac algorithm) const;
  // Fills a slot of `hop-mac`. For Poly1305, its first half must hold the nonce.
  void fill_slot(HopMac algorithm, ByteView message, std::span<uint8_t> slot) const;
  Gmac gmac(const RouterId& validator, ByteView salt) const;

 private:
  MacKey root_;
  mutable std::array<std::optional<MacKey>, 2> macs_;
  mutable std::optional<Poly1305Aes> poly1305_;
};

}  // namespace shinar::trust
