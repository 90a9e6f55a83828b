#include "babeld/mesh/message.h"

#include "babeld/mesh/limits.h"
#include "babeld/mesh/report.h"
#include "crypto/aes_gcm.h"

namespace shinar::mesh {
namespace {

constexpr uint8_t kMessageVersion = 1;
constexpr trust::KeyUse kForTheMap{6701};
constexpr uint8_t kIssuedBySender = 1;
// The version, the flags, the key id and the cipher's nonce.
constexpr size_t kClearSize = 6 + sizeof(aes_gcm::Nonce);

// One key serves both directions, so the tag also covers which this is.
Bytes associated_data(const RouterId& from, const RouterId& to, ByteView clear) {
  Bytes data;
  Writer(data).bytes(from.bytes).bytes(to.bytes).bytes(clear);
  return data;
}

const trust::EpochKeys* current_epoch(std::span<const trust::EpochKeys> epochs, Time now) {
  const auto found = std::ranges::find_if(
      epochs, [&](const trust::EpochKeys& each) { return each.starts <= now && now < each.ends; });
  return found != epochs.end() ? &*found : nullptr;
}

}  // namespace

Bytes encode(const Message& message) {
  Bytes bytes;
  Writer out(bytes);
  out.u8(static_cast<uint8_t>(message.kind)).u64(message.nonce).u64(message.serial);
  if (message.kind == Message::Kind::request) {
    out.u32(message.parts_held);
  } else if (message.kind == Message::Kind::part) {
    write_time(out, message.clock);
    out.u8(message.index).u8(message.count).bytes(message.bytes);
  }
  return bytes;
}

std::optional<Message> decode_message(ByteView bytes) {
  Reader in(bytes);
  Message message{static_cast<Message::Kind>(in.u8()), in.u64(), in.u64()};
  if (message.kind == Message::Kind::request) {
    message.parts_held = in.u32();
  } else if (message.kind == Message::Kind::part) {
    message.clock = read_time(in);
    message.index = in.u8();
    message.count = in.u8();
    if (message.serial == Message::kNoReport || message.index >= message.count ||
        message.count > kMaxParts || in.empty() || in.rest().size() > kMaxPartSize) {
      return std::nullopt;
    }
    message.bytes.assign(in.rest().begin(), in.rest().end());
  } else if (message.kind != Message::Kind::status) {
    return std::nullopt;
  }
  return in.ok() ? std::optional(std::move(message)) : std::nullopt;
}

void Channel::send(const RouterId& to, const Message& message, Time now) const {
  // If our own fetch has failed, the other's has not, or we would not know its certificate.
  const trust::EpochKeys* held = current_epoch(keyring_.epochs_shared_with(to, false), now);
  const trust::EpochKeys* epoch =
      held != nullptr ? held : current_epoch(keyring_.epochs_shared_with(to, true), now);
  if (epoch == nullptr) {
    return;
  }
  aes_gcm::Nonce nonce{};
  store(std::span(nonce).first(4), environment_.random());
  store(std::span(nonce).last(8), environment_.random());
  Bytes body;
  Writer out(body);
  out.u8(kMessageVersion).u8(held != nullptr ? 0 : kIssuedBySender).u32(epoch->id).bytes(nonce);
  const trust::LocatorTable& locators = keyring_.locators;
  out.bytes(aes_gcm::seal(epoch->derive(to, kForTheMap), nonce,
                          associated_data(locators.self, to, body), encode(message)));
  environment_.send(ioam::control_packet(locators.locator, locators.domain.locator(to),
                                         {.type = ioam::ControlType::mesh, .rest = body}));
}

std::optional<Message> Channel::open(const RouterId& from, ByteView body) const {
  Reader in(body);
  const uint8_t version = in.u8();
  const bool issued_by_us = (in.u8() & kIssuedBySender) == 0;
  const uint32_t key_id = in.u32();
  aes_gcm::Nonce nonce{};
  in.read(nonce);
  const auto epochs = keyring_.epochs_shared_with(from, issued_by_us);
  const auto epoch = std::ranges::find(epochs, key_id, &trust::EpochKeys::id);
  if (!in.ok() || version != kMessageVersion || epoch == epochs.end()) {
    return std::nullopt;
  }
  const auto plaintext = aes_gcm::open(
      epoch->derive(from, kForTheMap), nonce,
      associated_data(from, keyring_.locators.self, body.first(kClearSize)), in.rest());
  return plaintext ? decode_message(*plaintext) : std::nullopt;
}

}  // namespace shinar::mesh
