// How the ingress encapsulates and signs packets.
#include "dataplane/tunnels.h"

namespace shinar::dataplane {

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

bool Tunnels::encapsulate(Bytes& out, const InnerPacket& inner, const TracePlan& plan,
                          const Moment& now) {
  Tunnel& tunnel = tunnels_.at(inner.egress);
  const auto key_id = signer_.key_id_for(plan.method, inner.egress, now.steady);
  if (!key_id) {
    return false;
  }
  encapsulator_.encapsulate(out, inner, plan, next_stamp(tunnel, plan, *key_id, now.steady),
                            now.since_1970);
  if (plan.method != trust::Method::none && signer_.sign_first(out) != ioam::Signing::done) {
    return false;
  }
  tunnel.counter += plan.method == trust::Method::none ? 0 : 1;
  return true;
}

std::optional<SkipReason> Tunnels::send_traced(const InnerPacket& inner, const TracePlan& plan,
                                               const Moment& now) {
  if (!encapsulate(buffer_, inner, plan, now)) {
    return SkipReason::no_key;
  }
  if (!environment_.send(buffer_)) {
    tunnels_.at(inner.egress).counter -=
        plan.method == trust::Method::none ? 0 : 1;  // or it would count as lost
    return SkipReason::send_failed;
  }
  observer(buffer_, inner.interfaces, now);
  return std::nullopt;
}

const Tunnels::Tunnel& Tunnels::use(const RouterId& egress, Time now) {
  Tunnel& tunnel = tunnels_.at(egress);
  tunnel.last_used = now;
  if (tunnel.mtu == 0 && tunnel.next_round == kNever) {
    probe_by(tunnel, now);
  }
  return tunnel;
}

std::optional<SkipReason> Tunnels::skip_reason(const InnerPacket& inner, const TracePlan& plan,
                                               Time now) {
  if (!locators_.reachable(inner.egress)) {
    return SkipReason::no_egress;
  }
  if (inner.header.hop_limit < kLowestHopLimit) {
    return SkipReason::hop_limit;
  }
  const Tunnel& tunnel = use(inner.egress, now);
  if (tunnel.mtu == 0) {
    return SkipReason::unproven;
  }
  if (inner.bytes.size() + plan.overhead(node_, keyring_.signs_with_fixed_key()) > tunnel.mtu) {
    return SkipReason::too_big;
  }
  return keys_confirmed(tunnel, plan.method) ? std::nullopt : std::optional(SkipReason::no_key);
}

std::optional<SkipReason> Tunnels::trace(const InnerPacket& inner, const TracePlan& plan,
                                         const Moment& now) {
  auto untraced = skip_reason(inner, plan, now.steady);
  untraced = untraced ? untraced : send_traced(inner, plan, now);
  if (!untraced) {
    ++tunnels_.at(inner.egress).traced;
  }
  return untraced;
}

bool Tunnels::send_signed(const RouterId& egress, const ioam::Control& control,
                          trust::Method method, const ioam::InterfaceIds& interfaces,
                          const Moment& now) {
  TracePlan plan{.hops = ioam::Integrity::kMaxHops,
                 .method = keyring_.signs() ? method : trust::Method::none};
  // Nobody reads the entries of what we send unasked, and some kernels crash on this field
  // (CVE-2026-43083). So an operator can keep it out of the domain.
  if (control.type != ioam::ControlType::trace_request) {
    plan.fields &= ~ioam::kQueueDepthField;
  }
  const Bytes packet =
      ioam::control_packet(locators_.locator, locators_.domain.locator(egress), control);
  return locators_.reachable(egress) && !send_traced({packet, {}, egress, interfaces}, plan, now);
}

bool Tunnels::request_trace(const RouterId& egress, uint64_t nonce,
                            const ioam::InterfaceIds& interfaces, const Moment& now) {
  return send_signed(egress, {.type = ioam::ControlType::trace_request, .nonce = nonce},
                     trust::Method::chained_mac, interfaces, now);
}

}  // namespace shinar::dataplane
