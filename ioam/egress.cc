#include "ioam/egress.h"

#include "ioam/trace_result.h"

namespace shinar::ioam {
namespace {

constexpr Rate kAnswers{1ms, 1000};
// After a start we meet the others within this time, and they stop using what we have forgotten.
constexpr Duration kTimeToMeet = 60s;
constexpr Duration kTimeInFlight = 250ms;

}  // namespace

Egress::Egress(const Keyring& keyring, const NodeSettings& node, const Environment& environment,
               Time now)
    : keyring_(keyring),
      directory_(keyring.directory),
      environment_(environment),
      started_(now),
      wrapper_(directory_, node),
      examiner_(keyring, node),
      freshness_(
          directory_, environment, [this](const Record& record) { finish(record); }, now),
      paths_(directory_) {}

bool Egress::may_answer(const RouterId& ingress, Time now) {
  return directory_.reachable(ingress) && answers_.take(kAnswers, now);
}

Egress::Reception Egress::receive_wrapped(const Packet& packet, const Arrival& arrival,
                                          Evidence* slot) {
  if (packet.payload.empty() && !packet.malformed) {
    return {.unwrap = false};
  }
  if (arrival.shield != Shield::none) {
    const Domain& domain = directory_.domain;
    const Option* option = find_edge_to_edge(packet, domain.namespace_id);
    if (const auto edge = option != nullptr ? parse_edge_to_edge(*option) : std::nullopt) {
      flows_.add(arrival.ingress, assurance_of(arrival.shield, false), *edge, arrival.time);
    }
    if (std::ranges::count(packet.options(), true, &Option::may_change) == 0) {
      return {};
    }
  }
  const auto control = wrapped_control(packet, directory_.locator);
  if (control && control->type == ControlType::probe) {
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

void Egress::receive_probe(const RouterId& ingress, const Control& probe, bool unwraps_plain,
                           Time now) {
  if (!may_answer(ingress, now)) {
    return;
  }
  if (keyring_.knows(ingress)) {
    freshness_.expect(ingress, Reader(probe.rest).u64(), now);
  }
  const Control answer{ControlType::probe_answer, probe.value,
                       unwraps_plain ? Control::kUnwrapsPlain : uint16_t{0}, probe.nonce};
  environment_.send(control_packet(directory_.locator, directory_.domain.locator(ingress), answer));
}

// Whether the key that is missing may be one that we lost in our own restart.
bool Egress::too_early(const Record& record) const {
  const Integrity& integrity = *record.integrity;
  if (!keyring_.identity || record.arrived > started_ + kTimeToMeet ||
      (integrity.key_id == kFixedKeys && !needs_identity(integrity.method))) {
    return false;
  }
  const auto router = directory_.router(record.failed_node_id());
  const auto peer = router ? keyring_.peers.find(*router) : keyring_.peers.end();
  return !(router && keyring_.revoked.contains(*router)) &&
         (peer == keyring_.peers.end() || record.arrived < peer->second.met + kTimeInFlight);
}

void Egress::conclude(Record& record, Time now) {
  if (record.authentic) {
    freshness_.check(record, now);
  } else if (record.key_missing && too_early(record)) {
    too_early_ += record.control ? 0 : 1;
  } else {
    finish(record);
  }
}

void Egress::finish(const Record& record) {
  const bool asked =
      record.control == ControlType::trace_request || record.control == ControlType::rehearsal;
  if (asked && may_answer(record.ingress, record.arrived)) {
    environment_.send(trace_result_packet(record, keyring_));
  }
  if (record.control == ControlType::proof || record.control == ControlType::rehearsal) {
    return;
  }
  ++verdicts_[static_cast<size_t>(*record.verdict)];
  if (record.verdict == Verdict::valid || record.verdict == Verdict::unsigned_hop) {
    if (record.has_trace) {
      paths_.add(record);
    }
    if (record.edge) {
      flows_.add(record.ingress, assurance_of(Shield::none, record.authentic), *record.edge,
                 {record.arrived, record.since_1970});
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
    for (const uint8_t protocol : {kIpv4Inside, kIpv6Inside}) {
      environment_.send(wrapper_.hollow(protocol, ingress));
    }
  }
}

}  // namespace shinar::ioam
