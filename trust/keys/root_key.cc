#include "trust/keys/root_key.h"

namespace shinar::trust {

Secret<32> RootKey::derive(std::string_view purpose, ByteView context) const {
  // Anybody can make a router MAC 16 bytes of their choice and a hop number. No hop is this high.
  std::array<uint8_t, 20> header{};
  std::ranges::copy(purpose, header.begin());
  store(std::span(header).last(4), UINT32_MAX - 1);
  Secret<32> key{};
  for (size_t half = 0; half < 2; ++half) {
    header[15] = static_cast<uint8_t>(half + 1);
    Secret<MacKey::kMaxTagSize> block{};
    std::copy_n(root_.compute({header, context}, block).begin(), 16, &key[16 * half]);
  }
  return key;
}

const MacKey& RootKey::mac(HopMac algorithm) const {
  std::optional<MacKey>& key = macs_[static_cast<size_t>(algorithm)];
  if (!key) {
    const bool hmac = algorithm == HopMac::hmac_sha256;
    const Secret<32> secret = derive(name(algorithm));
    key.emplace(hmac ? MacAlgorithm::hmac_sha256 : MacAlgorithm::aes_cmac,
                SecretBytes(secret.begin(), secret.begin() + (hmac ? 32 : 16)));
  }
  return *key;
}

void RootKey::fill_slot(HopMac algorithm, ByteView message, std::span<uint8_t> slot) const {
  if (algorithm != HopMac::poly1305_aes) {
    MacKey::TagBuffer buffer;
    std::ranges::copy(mac(algorithm).compute({message}, buffer), slot.begin());
    return;
  }
  if (!poly1305_) {
    poly1305_.emplace(derive(name(algorithm)));
  }
  std::ranges::copy(poly1305_->of(slot.first(Poly1305Aes::kNonceSize), message),
                    &slot[Poly1305Aes::kNonceSize]);
}

Gmac RootKey::gmac(const RouterId& validator, ByteView salt) const {
  Bytes context;
  Writer(context).bytes(validator.bytes).bytes(salt);
  return Gmac(derive("gmac", context));
}

}  // namespace shinar::trust
