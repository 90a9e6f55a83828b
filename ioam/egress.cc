#include "ioam/egress.h"

namespace shinar::ioam {
namespace {

constexpr Rate kAnswers{1ms, 1000};

Tag result_tag(const MacKey& key, const Control& result, ByteView trace) {
  Bytes header;
  // A chain's messages have a hop number here, and none is this high.
  Writer(header).u64(result.nonce).zeros(6).u16(result.value).u32(UINT32_MAX);
  MacKey::TagBuffer buffer;
  Tag tag;
  std::copy_n(key.compute({header, trace}, buffer).begin(), tag.size(), tag.begin());
  return tag;
}

}  // namespace

std::optional<TraceResult> read_trace_result(const Control& control, const Directory& directory) {
  if (control.value >= kVerdictNames.size() || control.rest.size() < sizeof(Tag)) {
    return std::nullopt;
  }
  const ByteView trace = control.rest.subspan(sizeof(Tag));
  const MacKey* key = directory.key(directory.self);
  return TraceResult{static_cast<Verdict>(control.value),
                     key != nullptr && equal_in_constant_time(result_tag(*key, control, trace),
                                                              control.rest.first(sizeof(Tag))),
                     trace};
}

Egress::Egress(const Directory& directory, const NodeSettings& node, const Environment& environment,
               Time now)
    : directory_(directory),
      environment_(environment),
      wrapper_(directory, node),
      freshness_(
          directory, environment, [this](const Record& record) { finish(record); }, now),
      paths_(directory) {}

bool Egress::may_answer(const RouterId& ingress, Time now) {
  return directory_.reachable(ingress) && answers_.take(kAnswers, now);
}

Egress::Arrival Egress::receive_wrapped(const Packet& packet, const RouterId& ingress,
                                        bool ioam_was_on, Record* slot, Time now) {
  if (packet.payload.empty() && !packet.malformed) {
    return {.unwrap = false};
  }
  const auto inner = packet.protocol == kIpv6Inside ? parse_packet(packet.payload) : std::nullopt;
  const auto control =
      inner && inner->destination == directory_.locator ? parse_control(*inner) : std::nullopt;
  if (control && control->type == ControlType::probe) {
    if (may_answer(ingress, now)) {
      openings_.insert(ingress);
    }
    return {};
  }
  if (slot == nullptr) {
    ++skipped_;
    freshness_.note_skipped(ingress);
    return {.unwrap = !control};
  }
  *slot = {.ingress = ingress, .arrived = now};
  if (control) {
    slot->control = control->type;
    slot->nonce = control->nonce;
  }
  prepare_record(packet, ioam_was_on, directory_, hash_, *slot);
  return {.recorded = true, .unwrap = !control};
}

void Egress::receive_probe(const RouterId& ingress, const Control& probe, bool unwraps_plain,
                           Time now) {
  if (!may_answer(ingress, now)) {
    return;
  }
  freshness_.expect(ingress, Reader(probe.rest).u64(), now);
  const Control answer{ControlType::probe_answer, probe.value,
                       unwraps_plain ? Control::kUnwrapsPlain : uint16_t{0}, probe.nonce};
  environment_.send(control_packet(directory_.locator, directory_.domain.locator(ingress), answer));
}

void Egress::conclude(Record& record, Time now) {
  if (record.authentic) {
    freshness_.check(record, now);
  } else {
    finish(record);
  }
}

void Egress::send_trace_result(const Record& record) {
  Control result{ControlType::trace_result, static_cast<uint16_t>(*record.verdict), 0,
                 record.nonce};
  const MacKey* key = directory_.key(record.ingress);
  Bytes rest;
  Writer(rest).bytes(key != nullptr ? result_tag(*key, result, record.trace()) : Tag());
  Writer(rest).bytes(record.trace());
  result.rest = rest;
  environment_.send(
      control_packet(directory_.locator, directory_.domain.locator(record.ingress), result));
}

void Egress::finish(const Record& record) {
  if (record.control == ControlType::proof) {
    return;
  }
  if (record.control == ControlType::trace_request && may_answer(record.ingress, record.arrived)) {
    send_trace_result(record);
  }
  ++verdicts_[static_cast<size_t>(*record.verdict)];
  if (record.verdict == Verdict::valid || record.verdict == Verdict::unsigned_hop) {
    paths_.add(record);
  }
  if (observer) {
    observer(record);
  }
}

void Egress::advance(Time now) {
  freshness_.advance(now);
  // A stateful firewall here would drop wrapped packets as unsolicited. One sent the other way,
  // for each protocol inside, makes them replies.
  for (const RouterId& ingress : std::exchange(openings_, {})) {
    for (const uint8_t protocol : {kIpv4Inside, kIpv6Inside}) {
      environment_.send(wrapper_.hollow(protocol, ingress));
    }
  }
}

}  // namespace shinar::ioam
