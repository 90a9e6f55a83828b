#include "dataplane/protector.h"

#include "protect/ah.h"

namespace shinar::dataplane {

Protector::Keying Protector::keying_for(const RouterId& egress, ioam::AuthProtocol auth,
                                        KeyChoice choice, const Moment& now) {
  const RouterId& self = keyring_.locators.self;
  if (auth == ioam::AuthProtocol::ah || keyring_.pair_key(self, egress) != nullptr) {
    protect::Association* association = outbound_.find({self, egress, auth}, now.steady);
    if (association == nullptr) {
      return {.failure = Unsent::no_key};
    }
    return {
        association, association->spao_key ? &*association->spao_key : nullptr, {association->spi}};
  }
  // Each packet has a time of its own, unless the clock has been set back.
  const int64_t clock = protect::nanoseconds(now.since_1970);
  last_timestamp_ = last_timestamp_ - clock > protect::nanoseconds(1ms)
                        ? clock
                        : std::max(clock, last_timestamp_ + 1);
  ioam::Spao spao{protect::kSpaoProtocol | (choice.host_to_host ? ioam::Spao::kHostToHost : 0) |
                  (choice.receiver_side ? ioam::Spao::kReceiverSide : 0)};
  const auto epochs = spao_keys_.epochs(egress, spao, true);
  for (const trust::EpochKeys& epoch : epochs) {
    if (epoch.begin <= now.since_1970 && now.since_1970 < epoch.begin + epoch.length) {
      spao.timestamp = static_cast<uint64_t>(last_timestamp_ - protect::nanoseconds(epoch.begin));
      return {nullptr, &spao_keys_.key(egress, spao, epoch), spao};
    }
  }
  keyring_.want(egress, trust::Keyring::Need::keys);
  return {.failure = epochs.empty() ? Unsent::no_key : Unsent::clock};
}

bool Protector::ready(const RouterId& egress, ioam::AuthProtocol auth, KeyChoice choice,
                      const Moment& now) {
  spao_keys_.forget_stale();
  return !keying_for(egress, auth, choice, now).failure;
}

void Protector::seal(Sealed& sealed, Keying& keying) {
  const ioam::Packet packet(sealed.bytes);
  const auto writable = [&](ByteView part) {
    return std::span(sealed.bytes).subspan(packet.offset_of(part), part.size());
  };
  if (keying.spao_key == nullptr) {
    protect::Association& association = *keying.association;
    store(writable(packet.ah).subspan(4, 8),
          uint64_t{association.spi} << 32 | (association.sequence & UINT32_MAX));
    sealed.tag_at = packet.offset_of(packet.ah) + ioam::Ah::kIcvAt;
    return protect::add_ah_icv(macs_, *association.ah_key, packet, association.sequence,
                               sealed.tag);
  }
  ioam::Spao& spao = keying.spao;
  spao.timestamp = keying.association != nullptr
                       ? keying.association->sequence % ioam::Spao::kTimestamps
                       : spao.timestamp;
  spao.write_metadata(writable(packet.spao));
  covered_.take_from(packet);
  if (spao.algorithm == ioam::SpaoAlgorithm::aes_cmac) {
    sealed.tag_at = packet.offset_of(packet.spao) + ioam::Spao::kMetadataSize;
    authenticator_.add_cmac(macs_, *keying.spao_key, spao, covered_, sealed.tag);
  } else {
    authenticator_.write_hash_then_mac(*keying.spao_key, spao, covered_,
                                       writable(packet.spao).subspan(ioam::Spao::kMetadataSize));
  }
}

std::optional<Unsent> Protector::add(const InnerPacket& inner, TracePlan plan, KeyChoice choice,
                                     const Moment& now) {
  if (count_ == 0) {
    spao_keys_.forget_stale();
  }
  Keying keying = keying_for(inner.egress, plan.auth, choice, now);
  if (keying.failure) {
    return keying.failure;
  }
  if (count_ == sealed_.size()) {
    macs_.finish();  // the tags are about to move
    sealed_.emplace_back();
  }
  Sealed& sealed = sealed_[count_];
  sealed.ah_by_kernel = plan.ah_by_kernel =
      keying.association != nullptr && keying.association->in_kernel;
  if (!tunnels_.encapsulate(sealed.bytes, inner, plan, now)) {
    return Unsent::no_key;
  }
  ++count_;
  sealed.tag_at = 0;
  keying.spao.algorithm = plan.algorithm;
  if (keying.association != nullptr) {
    ++keying.association->sequence;
  }
  if (!sealed.ah_by_kernel) {
    seal(sealed, keying);
  }
  return std::nullopt;
}

std::span<Protector::Sealed> Protector::finish() {
  macs_.finish();
  const auto batch = std::span(sealed_).first(std::exchange(count_, 0));
  for (Sealed& sealed : batch) {
    if (sealed.tag_at != 0) {
      copy_bytes(sealed.tag, &sealed.bytes[sealed.tag_at]);
    }
  }
  return batch;
}

}  // namespace shinar::dataplane
