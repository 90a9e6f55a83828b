#include "protect/association.h"

namespace shinar::protect {
namespace {

constexpr trust::KeyUse kForAssociations{6697};

Bytes context_of(const Channel& channel, uint32_t spi) {
  Bytes context;
  Writer(context).u64(channel.from.number()).u64(channel.to.number()).u32(spi);
  return context;
}

}  // namespace

Secret<32> Association::secret_of(const Channel& channel, uint32_t spi,
                                  const trust::RootKey& root) {
  return root.derive(name(channel.auth), context_of(channel, spi));
}

Association::Association(const Channel& ends, uint32_t index, const Secret<32>& key)
    : channel(ends), spi(index), secret(key) {
  if (channel.auth == ioam::AuthProtocol::ah) {
    ah_key.emplace(MacAlgorithm::hmac_sha256, secret);
  } else {
    spao_key.emplace(ByteView(secret).first(16));
  }
}

Tag AssociationMessage::tag(const Channel& channel, const trust::RootKey& root) const {
  const Secret<32> secret = root.derive("association", context_of(channel, 0));
  Bytes text;
  Writer(text).u8(static_cast<uint8_t>(control.type)).u16(control.value).u16(control.flags);
  Writer(text).u64(control.nonce).u32(key_id).u32(spi);
  return MacKey(MacAlgorithm::hmac_sha256, {secret.begin(), secret.end()}).tag({text});
}

Bytes AssociationMessage::packet(const trust::LocatorTable& locators, const Channel& channel,
                                 const trust::RootKey& root) const {
  Bytes body;
  Writer(body).u32(key_id).u32(spi).bytes(tag(channel, root));
  ioam::Control whole = control;
  whole.rest = body;
  const RouterId& other = channel.from == locators.self ? channel.to : channel.from;
  return ioam::control_packet(locators.locator, locators.domain.locator(other), whole);
}

std::optional<AssociationMessage> AssociationMessage::parse(const ioam::Control& control) {
  Reader reader(control.rest);
  const AssociationMessage message{control, reader.u32(), reader.u32()};
  const bool known = control.value == static_cast<uint16_t>(ioam::AuthProtocol::ah) ||
                     control.value == static_cast<uint16_t>(ioam::AuthProtocol::spao);
  return known && reader.rest().size() == sizeof(Tag) ? std::optional(message) : std::nullopt;
}

bool AssociationMessage::authentic(const Channel& channel, const trust::RootKey& root) const {
  return equal_in_constant_time(tag(channel, root), truncated(control.rest.last(sizeof(Tag))));
}

std::optional<trust::RootKey> root_of(const trust::Keyring& keyring, const Channel& channel,
                                      uint32_t key_id) {
  if (keyring.revoked.contains(channel.from) || keyring.revoked.contains(channel.to)) {
    return std::nullopt;
  }
  if (const MacKey* fixed = keyring.pair_key(channel.from, channel.to);
      key_id == trust::kFixedKeys) {
    return fixed != nullptr ? std::optional<trust::RootKey>(*fixed) : std::nullopt;
  }
  const bool receiving = channel.to == keyring.locators.self;
  const RouterId& other = receiving ? channel.from : channel.to;
  const auto epochs = keyring.epochs_shared_with(other, receiving);
  const auto epoch = std::ranges::find(epochs, key_id, &trust::EpochKeys::id);
  return epoch != epochs.end()
             ? std::optional<trust::RootKey>(epoch->derive(other, kForAssociations))
             : std::nullopt;
}

}  // namespace shinar::protect
