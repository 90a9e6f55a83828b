#include "ioam/verify/trace_result.h"

namespace shinar::ioam {
namespace {

Tag result_tag(const trust::RootKey& key, const Control& result, ByteView trace) {
  Bytes header;
  // A chain's messages have a hop number here, and none is this high.
  Writer(header).u64(result.nonce).zeros(6).u16(result.value).u32(UINT32_MAX);
  return key.itself().tag({header, trace});
}

}  // namespace

Bytes trace_result_packet(const Record& record, const trust::Keyring& keyring) {
  Control result{ControlType::trace_result, static_cast<uint16_t>(*record.verdict), 0,
                 record.nonce};
  const auto key = keyring.key_of(record.ingress,
                                  record.integrity ? record.integrity->key_id : trust::kFixedKeys);
  Bytes rest;
  Writer(rest).bytes(key ? result_tag(*key, result, record.trace()) : Tag()).bytes(record.trace());
  result.rest = rest;
  const trust::LocatorTable& locators = keyring.locators;
  return control_packet(locators.locator, locators.domain.locator(record.ingress), result);
}

std::optional<TraceResult> read_trace_result(const Control& control, const RouterId& egress,
                                             const trust::Keyring& keyring) {
  if (control.value >= kVerdictNames.size() || control.rest.size() < sizeof(Tag)) {
    return std::nullopt;
  }
  TraceResult result{static_cast<Verdict>(control.value), false, control.rest.subspan(sizeof(Tag))};
  const auto check = [&](uint32_t key_id) {
    const trust::RootKey* key = keyring.signing_key(egress, key_id);
    result.authentic |=
        key != nullptr &&
        equal_in_constant_time(result_tag(*key, control, result.trace), truncated(control.rest));
  };
  check(trust::kFixedKeys);
  std::ranges::for_each(keyring.epochs_shared_with(egress, false), check, &trust::EpochKeys::id);
  return result;
}

}  // namespace shinar::ioam
