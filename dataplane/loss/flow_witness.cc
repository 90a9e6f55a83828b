#include "dataplane/loss/flow_witness.h"

#include "dataplane/loss/limits.h"
#include "ioam/sign/signed_report.h"
#include "ioam/wire/loss_messages.h"

namespace shinar::dataplane {
namespace {

// Long, since a sparse sample may have minutes between two traces.
constexpr Duration kWatchedFlowLifetime = 10min;

}  // namespace

void FlowWitness::note(const ioam::Packet& packet, Time now) {
  const trust::Domain& domain = node_.locators.domain;
  const ioam::Option* option = packet.find(domain.integrity_type, domain.namespace_id);
  const auto ingress = domain.router_at(packet.source);
  const auto egress = domain.router_at(packet.destination);
  if (option == nullptr || !ingress || !egress) {
    return;
  }
  // Both versions of the integrity option start with the namespace, version and method.
  Reader reader(option->data);
  reader.u32();
  const uint64_t index = reader.u64();
  const uint64_t counter = reader.u64();
  auto place = flows_.find({*ingress, *egress});
  if (place == flows_.end()) {
    if (flows_.size() == kMaxWatchedFlows || !node_.locators.reachable(*ingress)) {
      return;
    }
    place = flows_.try_emplace({*ingress, *egress}).first;
    next_expiry_ = std::min(next_expiry_, now + kWatchedFlowLifetime);
  }
  Flow& flow = place->second;
  if (std::exchange(flow.index, index) != index) {
    flow.seen = decltype(flow.seen)(counter);
  }
  flow.seen.accept(counter);
  flow.last_seen = now;
}

void FlowWitness::take_request(const RouterId& egress, const ioam::Control& control, Time now) {
  const auto request =
      control.value == ioam::kLossVersion ? ioam::AuditRequest::decode(control.rest) : std::nullopt;
  if (!request || !node_.locators.reachable(egress) || !reports_.take(kMaxLossReports, now)) {
    return;
  }
  // An empty answer tells the egress at once to do without us.
  ioam::TraceSet passed;
  if (const auto found = flows_.find({request->ingress, egress});
      found != flows_.end() && found->second.index == request->index) {
    const auto& seen = found->second.seen;
    for (size_t offset = 0; offset < passed.size(); ++offset) {
      const uint64_t counter = request->first + offset;
      passed[offset] = !seen.too_old(counter) && !seen.would_accept(counter);
    }
  }
  node_.environment.send(ioam::signed_report_packet(node_.keyring, egress,
                                                    ioam::ControlType::audit_report, control.nonce,
                                                    ioam::encode_trace_set(passed), now));
}

Time FlowWitness::advance(Time now) {
  if (next_expiry_ <= now) {
    std::erase_if(flows_, [&](const auto& entry) {
      return entry.second.last_seen + kWatchedFlowLifetime <= now;
    });
    next_expiry_ = flows_.empty() ? kNever : now + kWatchedFlowLifetime;
  }
  return next_expiry_;
}

}  // namespace shinar::dataplane
