#include "trust/keys/ratchets.h"

namespace shinar::trust {

RatchetSender::RatchetSender(const RatchetSeed& seed)
    : id_(seed.id),
      every_(seed.every),
      ratchet_(seed.secret),
      key_(MacAlgorithm::hmac_sha256, SecretBytes(sizeof(Ratchet::Key))) {}

Tag RatchetSender::sign(ByteView message, std::span<uint8_t> key_id, const Sha256& hash) {
  const auto packet = static_cast<uint32_t>(next_++);
  if (packet % every_ == 0) {
    key_.rekey(*ratchet_.key(packet / every_, hash));
    ratchet_.erase(packet / every_, hash);
  }
  store(key_id, uint64_t{id_} << 32 | packet);
  const Tag tag = key_.tag({message, key_id});
  if (next_ % every_ == 0) {
    key_.rekey(Ratchet::Key{});
  }
  return tag;
}

std::optional<Ratchet::Key> RatchetReceiver::key(uint32_t packet, const Sha256& hash) const {
  return seen_.would_accept(packet + uint64_t{1}) ? ratchet_.key(packet / every_, hash)
                                                  : std::nullopt;
}

void RatchetReceiver::spend(uint32_t packet, const Sha256& hash) {
  if (!seen_.accept(packet + uint64_t{1})) {
    return;
  }
  const uint32_t number = packet / every_;
  if (every_ == 1 || ++uses_[number] == every_) {
    ratchet_.erase(number, hash);
    uses_.erase(number);
  }
  if (seen_.highest() > kWindow) {
    const auto oldest = static_cast<uint32_t>((seen_.highest() - kWindow) / every_);
    ratchet_.erase_below(oldest, hash);
    uses_.erase(uses_.begin(), uses_.lower_bound(oldest));
  }
}

}  // namespace shinar::trust
