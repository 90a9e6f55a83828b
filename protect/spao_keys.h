#pragma once

#include "protect/spao.h"
#include "trust/keys/keyring.h"

namespace shinar::protect {

// The DRKey protocol number of SPAO on the mesh.
inline constexpr uint16_t kSpaoProtocol = 6698;

inline int64_t nanoseconds(Duration duration) {
  return std::chrono::nanoseconds(duration).count();
}

// SPAO's keys by DRKey SPI and epoch, derived when they are first needed.
class SpaoKeys {
 public:
  explicit SpaoKeys(const trust::Keyring& keyring) : keyring_(keyring) {}

  // Those that the SPI refers to, between us and that router.
  std::span<const trust::EpochKeys> epochs(const RouterId& other, const ioam::Spao& spao,
                                           bool sending) const {
    return spao.protocol() == kSpaoProtocol
               ? keyring_.epochs_shared_with(other, spao.receiver_side() != sending)
               : std::span<const trust::EpochKeys>();
  }
  const SpaoKey& key(const RouterId& other, const ioam::Spao& spao, const trust::EpochKeys& epoch) {
    const std::tuple name(other, spao.spi & (ioam::Spao::kHostToHost | ioam::Spao::kReceiverSide),
                          epoch.id);
    const auto known = keys_.find(name);
    return known != keys_.end()
               ? known->second
               : keys_.try_emplace(name, epoch.derive(other, {kSpaoProtocol, spao.host_to_host()}))
                     .first->second;
  }
  // Not while a batch is using them.
  void forget_stale() {
    if (std::exchange(revision_, keyring_.revision()) != keyring_.revision()) {
      keys_.clear();
    }
  }

 private:
  const trust::Keyring& keyring_;
  uint64_t revision_ = 0;
  std::map<std::tuple<RouterId, uint32_t, uint32_t>, SpaoKey> keys_;
};

}  // namespace shinar::protect
