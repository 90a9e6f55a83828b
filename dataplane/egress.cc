#include "dataplane/egress.h"

#include "ioam/verify/trace_result.h"

namespace shinar::dataplane {
namespace {

constexpr Rate kAnswers{1ms, 1000};
// After a start we meet the others within this time, and they stop using what we have forgotten.
constexpr Duration kTimeToMeet = 60s;
constexpr Duration kTimeInFlight = 250ms;

}  // namespace

Egress::Egress(const trust::Keyring& keyring, const ioam::NodeSettings& node,
               const Environment& environment, Time now)
    : keyring_(keyring),
      directory_(keyring.directory),
      environment_(environment),
      started_(now),
      wrapper_(directory_, node),
      examiner_(keyring, node),
      freshness_(
          directory_, environment, [this](const ioam::Record& record) { finish(record); }, now),
      paths_(directory_) {}

bool Egress::may_answer(const RouterId& ingress, Time now) {
  return directory_.reachable(ingress) && answers_.take(kAnswers, now);
}

Egress::Reception Egress::receive_wrapped(const ioam::Packet& packet, const ioam::Arrival& arrival,
                                          ioam::Evidence* slot) {
  if (packet.payload.empty() && !packet.malformed) {
    return {.unwrap = false};
  }
  if (arrival.shield != ioam::Shield::none) {
    const trust::Domain& domain = directory_.domain;
    const ioam::Option* option = find_edge_to_edge(packet, domain.namespace_id);
    if (const auto edge = option != nullptr ? parse_edge_to_edge(*option) : std::nullopt) {
      flows_.add(arrival.ingress, ioam::assurance_of(arrival.shield, false), *edge, arrival.time);
    }
    if (std::ranges::count(packet.options(), true, &ioam::Option::may_change) == 0) {
      return {};
    }
  }
  const auto control = wrapped_control(packet, directory_.locator);
  if (control && control->type == ioam::ControlType::probe) {
    if (may_answer(arrival.ingress, arrival.time.steady)) {
      openings_.insert(arrival.ingress);
    }
    return {};
  }
  if (slot == nullptr) {
    ++skipped_;
    freshness_.note_skipped(arrival.ingress);
    return {.unwrap = !control};
  }
  examiner_.examine(packet, arrival, *slot);
  if (control) {
    slot->record.control = control->type;
    slot->record.nonce = control->nonce;
  }
  return {.recorded = true, .unwrap = !control};
}

void Egress::receive_probe(const RouterId& ingress, const ioam::Control& probe, bool unwraps_plain,
                           Time now) {
  if (!may_answer(ingress, now)) {
    return;
  }
  if (keyring_.knows(ingress)) {
    freshness_.expect(ingress, Reader(probe.rest).u64(), now);
  }
  const ioam::Control answer{ioam::ControlType::probe_answer, probe.value,
                             unwraps_plain ? ioam::Control::kUnwrapsPlain : uint16_t{0},
                             probe.nonce};
  environment_.send(
      ioam::control_packet(directory_.locator, directory_.domain.locator(ingress), answer));
}

// Whether the key that is missing may be one that we lost in our own restart.
bool Egress::too_early(const ioam::Record& record) const {
  const ioam::Integrity& integrity = *record.integrity;
  if (!keyring_.identity || record.arrived > started_ + kTimeToMeet ||
      (integrity.key_id == trust::kFixedKeys && !trust::needs_identity(integrity.method))) {
    return false;
  }
  const auto router = directory_.router(record.failed_node_id());
  const auto peer = router ? keyring_.peers.find(*router) : keyring_.peers.end();
  return !(router && keyring_.revoked.contains(*router)) &&
         (peer == keyring_.peers.end() || record.arrived < peer->second.met + kTimeInFlight);
}

void Egress::conclude(ioam::Record& record, Time now) {
  if (record.authentic) {
    freshness_.check(record, now);
  } else if (record.key_missing && too_early(record)) {
    too_early_ += record.control ? 0 : 1;
  } else {
    finish(record);
  }
}

void Egress::finish(const ioam::Record& record) {
  const bool asked = record.control == ioam::ControlType::trace_request ||
                     record.control == ioam::ControlType::rehearsal;
  if (asked && may_answer(record.ingress, record.arrived)) {
    environment_.send(trace_result_packet(record, keyring_));
  }
  if (record.control == ioam::ControlType::proof ||
      record.control == ioam::ControlType::rehearsal) {
    return;
  }
  ++verdicts_[static_cast<size_t>(*record.verdict)];
  if (record.verdict == ioam::Verdict::valid || record.verdict == ioam::Verdict::unsigned_hop) {
    if (record.has_trace) {
      paths_.add(record);
    }
    if (record.edge) {
      flows_.add(record.ingress, ioam::assurance_of(ioam::Shield::none, record.authentic),
                 *record.edge, {record.arrived, record.since_1970});
    }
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
    for (const uint8_t protocol : {net::kIpv4Inside, net::kIpv6Inside}) {
      environment_.send(wrapper_.hollow(protocol, ingress));
    }
  }
}

}  // namespace shinar::dataplane
