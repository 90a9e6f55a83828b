#include "protect/key_share.h"

namespace shinar::protect {
namespace {

constexpr trust::KeyUse kForKeyShares{6700};

}  // namespace

std::optional<KeyShareKeys> KeyShareKeys::between(const trust::Keyring& keyring,
                                                  const RouterId& sender, const RouterId& holder,
                                                  uint32_t key_id) {
  const bool sending = sender == keyring.locators.self;
  const RouterId& other = sending ? holder : sender;
  const auto epochs = keyring.epochs_shared_with(other, sending);
  const auto epoch = std::ranges::find(epochs, key_id, &trust::EpochKeys::id);
  if (epoch == epochs.end()) {
    return std::nullopt;
  }
  Bytes context;
  Writer(context).u64(sender.number()).u64(holder.number());
  return KeyShareKeys(trust::RootKey(epoch->derive(other, kForKeyShares)), context);
}

Tag KeyShareKeys::tag(ByteView text) const {
  return MacKey(MacAlgorithm::hmac_sha256, {tagging_.begin(), tagging_.end()}).tag({text});
}

std::optional<KeyShareMessage> KeyShareMessage::parse(const ioam::Control& control) {
  KeyShareMessage message{control.type, control.value, control.flags, control.nonce};
  Reader reader(control.rest);
  message.key_id = reader.u32();
  reader.read(message.egress.bytes);
  message.spi = reader.u32();
  reader.read(message.key);
  reader.read(message.tag);
  const bool known =
      control.type == ioam::ControlType::key_share_request
          ? message.version >= kVersion
          : control.type == ioam::ControlType::key_share_answer && message.version == kVersion;
  return known && reader.ok() && reader.empty() ? std::optional(message) : std::nullopt;
}

Bytes KeyShareMessage::fields() const {
  Bytes body;
  Writer(body).u32(key_id).bytes(egress.bytes).u32(spi).bytes(key);
  return body;
}

Tag KeyShareMessage::expected_tag(const KeyShareKeys& keys) const {
  Bytes text;
  Writer(text).u8(static_cast<uint8_t>(type)).u16(version).u16(flags).u64(nonce).bytes(fields());
  return keys.tag(text);
}

bool KeyShareMessage::authentic(const KeyShareKeys& keys) const {
  return equal_in_constant_time(expected_tag(keys), tag);
}

Bytes KeyShareMessage::packet(const trust::LocatorTable& locators, const RouterId& to,
                              const KeyShareKeys& keys) const {
  Bytes body = fields();
  Writer(body).bytes(expected_tag(keys));
  return ioam::control_packet(locators.locator, locators.domain.locator(to),
                              {type, version, flags, nonce, body});
}

}  // namespace shinar::protect
