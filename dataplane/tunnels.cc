// How the ingress encapsulates and signs packets.
#include "dataplane/tunnels.h"

namespace shinar::dataplane {
namespace {

TracePlan plan_for(trust::Method method, bool queue_depth) {
  TracePlan plan{.hops = ioam::Integrity::kMaxHops, .method = method};
  // Nobody reads this field in what we send unasked, and some kernels crash on it
  // (CVE-2026-43083). So an operator can keep it out of the domain.
  if (!queue_depth) {
    plan.fields &= ~ioam::kQueueDepthField;
  }
  return plan;
}

}  // namespace

Tunnels::Tunnels(const trust::Keyring& keyring, ioam::Signer& signer,
                 const ioam::NodeSettings& node, const Environment& environment)
    : keyring_(keyring),
      locators_(keyring.locators),
      signer_(signer),
      node_(node),
      environment_(environment),
      encapsulator_(locators_, node) {}

Gmac::Nonce Tunnels::next_nonce(Tunnel& tunnel, uint32_t key_id) const {
  if (std::exchange(tunnel.gmac_keys, key_id) != key_id) {
    ++tunnel.gmac_key_id;
    tunnel.gmac_counter = 0;
  }
  Gmac::Nonce nonce{};
  store(std::span(nonce).first(4), uint32_t{tunnel.gmac_key_id} << 24 | locators_.own_node_id());
  store(std::span(nonce).last(8), tunnel.gmac_counter++);
  return nonce;
}

Stamp Tunnels::next_stamp(Tunnel& tunnel, const TracePlan& plan, uint32_t key_id, Time now) const {
  Stamp stamp{{plan.version(key_id == trust::kFixedKeys), plan.method, plan.mac, key_id,
               tunnel.index, tunnel.counter + 1,
               static_cast<uint32_t>(now.time_since_epoch() / 1ms)}};
  if (plan.method == trust::Method::gmac && plan.has(kWithEdgeToEdge)) {
    stamp.edge_nonce = next_nonce(tunnel, key_id);
  }
  if (plan.method == trust::Method::gmac && plan.has(kWithTrace)) {
    stamp.nonce = next_nonce(tunnel, key_id);
  }
  // The egress knows by the upper half when the numbers have started again.
  const auto start = static_cast<uint32_t>(tunnel.index);
  if (plan.has(kWithEdgeToEdge)) {
    const ioam::Assurance group = ioam::assurance_of(plan.auth, plan.method != trust::Method::none);
    stamp.sequence = (uint64_t{start} << 32) + tunnel.sequences[static_cast<size_t>(group)]++;
  }
  if (plan.has(kWithDirectExport)) {
    stamp.flow_id = start;
    stamp.export_sequence = tunnel.export_sequence++;
  }
  return stamp;
}

bool Tunnels::encapsulate_with(uint32_t key_id, Bytes& out, const InnerPacket& inner,
                               const TracePlan& plan, const Moment& now) {
  Tunnel& tunnel = tunnels_.at(inner.egress);
  encapsulator_.encapsulate(out, inner, plan, next_stamp(tunnel, plan, key_id, now.steady),
                            now.since_1970);
  if (plan.method == trust::Method::none) {
    return true;
  }
  if (signer_.sign_first(out) != ioam::Signing::done) {
    return false;
  }
  ++tunnel.counter;
  return true;
}

bool Tunnels::encapsulate(Bytes& out, const InnerPacket& inner, const TracePlan& plan,
                          const Moment& now) {
  const auto key_id = signer_.key_id_for(plan.method, inner.egress, now.steady);
  return key_id && encapsulate_with(*key_id, out, inner, plan, now);
}

uint64_t Tunnels::last_counter(const RouterId& egress, const TracePlan& plan) const {
  return plan.method == trust::Method::none ? 0 : tunnels_.at(egress).counter;
}

void Tunnels::note_traced(const RouterId& egress) {
  ++tunnels_.at(egress).traced;
}

void Tunnels::withdraw(const RouterId& egress, uint64_t counter) {
  if (Tunnel& tunnel = tunnels_.at(egress); counter != 0 && tunnel.counter == counter) {
    --tunnel.counter;
  }
}

const Tunnels::Tunnel& Tunnels::use(const RouterId& egress, Time now) {
  Tunnel& tunnel = tunnels_.at(egress);
  tunnel.last_used = now;
  if (tunnel.mtu == 0 && tunnel.next_round == kNever) {
    probe_by(tunnel, now);
  }
  return tunnel;
}

std::optional<SkipReason> Tunnels::skip_reason(const RouterId& egress, size_t size,
                                               const TracePlan& plan, Time now) {
  const Tunnel& tunnel = use(egress, now);
  if (tunnel.mtu == 0) {
    return SkipReason::unproven;
  }
  if (size + plan.overhead(node_, keyring_.signs_with_fixed_key()) > tunnel.mtu) {
    return SkipReason::too_big;
  }
  return keys_confirmed(tunnel, plan.method) ? std::nullopt : std::optional(SkipReason::no_key);
}

bool Tunnels::send_signed(const RouterId& egress, const ioam::Control& control,
                          trust::Method method, const ioam::InterfaceIds& interfaces,
                          const Moment& now, bool queue_depth) {
  const TracePlan plan = plan_for(keyring_.signs() ? method : trust::Method::none, queue_depth);
  const Bytes packet =
      ioam::control_packet(locators_.locator, locators_.domain.locator(egress), control);
  if (!locators_.reachable(egress) ||
      !encapsulate(buffer_, {packet, {}, egress, interfaces}, plan, now)) {
    return false;
  }
  const bool sent = environment_.send(buffer_);
  if (!sent) {
    withdraw(egress, last_counter(egress, plan));
  }
  return sent;
}

bool Tunnels::write_link_probe(Bytes& out, const RouterId& neighbour, uint64_t nonce,
                               const Moment& now) {
  const ioam::Control probe{.type = ioam::ControlType::key_probe, .nonce = nonce};
  const Bytes packet =
      ioam::control_packet(locators_.locator, locators_.domain.locator(neighbour), probe);
  const auto key_id = keyring_.issued_key_id(neighbour, now.steady);
  return key_id && locators_.reachable(neighbour) &&
         encapsulate_with(*key_id, out, {packet, {}, neighbour},
                          plan_for(trust::Method::chained_mac, false), now);
}

bool Tunnels::request_trace(const RouterId& egress, uint64_t nonce,
                            const ioam::InterfaceIds& interfaces, const Moment& now,
                            bool queue_depth) {
  return send_signed(egress, {.type = ioam::ControlType::trace_request, .nonce = nonce},
                     trust::Method::chained_mac, interfaces, now, queue_depth);
}

}  // namespace shinar::dataplane
