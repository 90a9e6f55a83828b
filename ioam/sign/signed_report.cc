#include "ioam/sign/signed_report.h"

#include "ioam/wire/loss_messages.h"

namespace shinar::ioam {
namespace {

Tag report_tag(const trust::RootKey& key, const Control& report, ByteView body) {
  // A chain's messages have a hop number here, a trace's result ffffffff, and derive() fffffffe.
  constexpr uint32_t kPurpose = 0xfffffffd;
  Bytes header;
  Writer(header)
      .u64(report.nonce)
      .zeros(5)
      .u8(static_cast<uint8_t>(report.type))
      .u16(report.value)
      .u32(kPurpose);
  return key.itself().tag({header, body});
}

}  // namespace

Bytes signed_report_packet(const trust::Keyring& keyring, const RouterId& to, ControlType type,
                           uint64_t nonce, ByteView body, Time now) {
  const auto key_id = keyring.signs() ? keyring.key_id_for(to, now) : std::nullopt;
  const trust::RootKey* key = key_id ? keyring.signing_key(to, *key_id) : nullptr;
  Control report{type, kLossVersion, key != nullptr ? Control::kSigned : uint16_t{0}, nonce};
  Bytes rest;
  Writer(rest)
      .u32(key_id.value_or(0))
      .bytes(key != nullptr ? report_tag(*key, report, body) : Tag())
      .bytes(body);
  report.rest = rest;
  return control_packet(keyring.locators.locator, keyring.locators.domain.locator(to), report);
}

std::optional<SignedReport> read_signed_report(const trust::Keyring& keyring, const RouterId& from,
                                               const Control& control) {
  Reader reader(control.rest);
  const uint32_t key_id = reader.u32();
  Tag tag{};
  reader.read(tag);
  if (!reader.ok() || control.value != kLossVersion) {
    return std::nullopt;
  }
  const auto key =
      (control.flags & Control::kSigned) != 0 ? keyring.key_of(from, key_id) : std::nullopt;
  if (key && !equal_in_constant_time(report_tag(*key, control, reader.rest()), tag)) {
    return std::nullopt;
  }
  return SignedReport{reader.rest(), key.has_value()};
}

}  // namespace shinar::ioam
