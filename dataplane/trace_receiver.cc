#include "dataplane/trace_receiver.h"

#include "dataplane/limits.h"
#include "ioam/verify/trace_result.h"

namespace shinar::dataplane {
namespace {

// After a start we meet the others within this time, and they stop using what we have forgotten.
constexpr Duration kTimeToMeet = 60s;
constexpr Duration kTimeInFlight = 250ms;

// Signatures cover the user's packet, so nothing less lets another validator check them.
void keep_packet(const ioam::Packet& packet, ioam::Record& record) {
  if (record.integrity && record.integrity->method == trust::Method::signature) {
    // No ingress sends a larger one, and a validator says that it is cut short.
    const ByteView kept = packet.bytes.first(std::min(packet.bytes.size(), kMaxPacketSize));
    record.packet = std::make_shared<Bytes>(kept.begin(), kept.end());
  }
}

}  // namespace

TraceReceiver::TraceReceiver(const trust::Keyring& keyring, const ioam::NodeSettings& node,
                             const Environment& environment, Time now)
    : keyring_(keyring),
      locators_(keyring.locators),
      environment_(environment),
      started_(now),
      encapsulator_(locators_, node),
      examiner_(keyring, node),
      freshness_(
          locators_, environment, [this](const ioam::Record& record) { finish(record); }, now),
      paths_(locators_,
             [this](const RouterId& router) {
               keyring_.want(router, trust::Keyring::Need::interface_names);
             }),
      auditor_(keyring, environment, paths_) {}

bool TraceReceiver::may_answer(const RouterId& ingress, Time now) {
  return locators_.reachable(ingress) && answers_.take(kMaxAnswers, now);
}

TraceReceiver::Reception TraceReceiver::receive_encapsulated(const ioam::Packet& packet,
                                                             const ioam::Arrival& arrival,
                                                             ioam::Evidence* slot) {
  if (packet.payload.empty() && !packet.malformed) {
    return {.decapsulate = false};
  }
  if (arrival.auth != ioam::AuthProtocol::none) {
    const trust::Domain& domain = locators_.domain;
    const ioam::Option* option = find_edge_to_edge(packet, domain.namespace_id);
    if (const auto edge = option != nullptr ? parse_edge_to_edge(*option) : std::nullopt) {
      flows_.add(arrival.ingress, ioam::assurance_of(arrival.auth, false), *edge, arrival.time);
    }
    if (std::ranges::count(packet.options(), true, &ioam::Option::may_change) == 0) {
      return {};
    }
  }
  const auto control = encapsulated_control(packet, locators_.locator);
  if (control && control->type == ioam::ControlType::probe) {
    if (may_answer(arrival.ingress, arrival.time.steady)) {
      openings_.insert(arrival.ingress);
    }
    return {};
  }
  if (slot == nullptr) {
    ++skipped_;
    freshness_.note_skipped(arrival.ingress);
    return {.decapsulate = !control};
  }
  examiner_.examine(packet, arrival, *slot);
  if (keeps_packets) {
    keep_packet(packet, slot->record);
  }
  if (control) {
    slot->record.control = control->type;
    slot->record.nonce = control->nonce;
  }
  return {.recorded = true,
          .decapsulate = !control,
          .urgent = control && control->type != ioam::ControlType::companion};
}

void TraceReceiver::receive_probe(const RouterId& ingress, const ioam::Control& probe,
                                  bool decapsulates_plain, Time now) {
  if (!may_answer(ingress, now)) {
    return;
  }
  if (keyring_.knows(ingress)) {
    freshness_.expect(ingress, Reader(probe.rest).u64(), now);
  }
  const ioam::Control answer{ioam::ControlType::probe_answer, probe.value,
                             decapsulates_plain ? ioam::Control::kDecapsulatesPlain : uint16_t{0},
                             probe.nonce};
  environment_.send(
      ioam::control_packet(locators_.locator, locators_.domain.locator(ingress), answer));
}

// Whether the key that is missing may be one that we lost in our own restart.
bool TraceReceiver::too_early(const ioam::Record& record) const {
  const ioam::Integrity& integrity = *record.integrity;
  if (!keyring_.identity || record.arrived > started_ + kTimeToMeet ||
      (integrity.key_id == trust::kFixedKeys && !trust::needs_identity(integrity.method))) {
    return false;
  }
  const auto router = locators_.router(record.failed_node_id());
  const auto peer = router ? keyring_.peers.find(*router) : keyring_.peers.end();
  return !(router && keyring_.revoked.contains(*router)) &&
         (peer == keyring_.peers.end() || record.arrived < peer->second.met + kTimeInFlight);
}

void TraceReceiver::conclude(ioam::Record& record, Time now) {
  if (record.authentic) {
    freshness_.check(record, now);
  } else if (record.key_missing && too_early(record)) {
    if (!record.control || record.control == ioam::ControlType::companion) {
      ++too_early_;
    }
  } else {
    finish(record);
  }
  record.packet.reset();  // its slot serves again
}

void TraceReceiver::conclude(std::span<ioam::Evidence> batch, Time now) {
  for (const ioam::Evidence& evidence : batch) {
    freshness_.prefetch(evidence.record);
  }
  for (ioam::Evidence& evidence : batch) {
    conclude(evidence.record, now);
  }
}

// Returns the path's number, or 0 if the record counts for none.
uint64_t TraceReceiver::add_to_paths(const ioam::Record& record) {
  const bool counts =
      record.control != ioam::ControlType::proof &&
      record.control != ioam::ControlType::key_probe &&
      (record.verdict == ioam::Verdict::valid || record.verdict == ioam::Verdict::unsigned_hop);
  return counts && record.has_trace ? paths_.add(record) : 0;
}

void TraceReceiver::finish(const ioam::Record& record) {
  const uint64_t path = add_to_paths(record);
  if (record.integrity) {
    auditor_.note(record, path, skipped() + unconfirmed());
  }
  const bool asked = record.control == ioam::ControlType::trace_request ||
                     record.control == ioam::ControlType::key_probe;
  if (asked && may_answer(record.ingress, record.arrived)) {
    environment_.send(trace_result_packet(record, keyring_));
  }
  if (record.control == ioam::ControlType::proof ||
      record.control == ioam::ControlType::key_probe) {
    return;
  }
  ++verdicts_[static_cast<size_t>(*record.verdict)];
  if (record.edge &&
      (record.verdict == ioam::Verdict::valid || record.verdict == ioam::Verdict::unsigned_hop)) {
    flows_.add(record.ingress, ioam::assurance_of(ioam::AuthProtocol::none, record.authentic),
               *record.edge, {record.arrived, record.since_1970});
  }
  if (observer) {
    observer(record);
  }
}

void TraceReceiver::advance(Time now) {
  freshness_.advance(now);
  auditor_.advance(skipped() + unconfirmed(), now);
  // A stateful firewall here would drop encapsulated packets as unsolicited. One sent the other
  // way, for each protocol inside, makes them replies.
  for (const RouterId& ingress : std::exchange(openings_, {})) {
    for (const uint8_t protocol : {net::kIpv4Inside, net::kIpv6Inside}) {
      environment_.send(encapsulator_.hollow(protocol, ingress));
    }
  }
}

}  // namespace shinar::dataplane
