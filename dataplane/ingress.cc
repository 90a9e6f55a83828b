// How the ingress wraps and signs packets.
#include "dataplane/ingress.h"

namespace shinar::dataplane {

Ingress::Ingress(const trust::Keyring& keyring, ioam::Signer& signer,
                 const ioam::NodeSettings& node, const Environment& environment)
    : keyring_(keyring),
      directory_(keyring.directory),
      signer_(signer),
      node_(node),
      environment_(environment),
      wrapper_(directory_, node) {}

Gmac::Nonce Ingress::next_nonce(Tunnel& tunnel, uint32_t key_id) const {
  if (std::exchange(tunnel.gmac_keys, key_id) != key_id) {
    ++tunnel.gmac_key_id;
    tunnel.gmac_counter = 0;
  }
  Gmac::Nonce nonce{};
  store(std::span(nonce).first(4), uint32_t{tunnel.gmac_key_id} << 24 | directory_.own_node_id());
  store(std::span(nonce).last(8), tunnel.gmac_counter++);
  return nonce;
}

Stamp Ingress::next_stamp(Tunnel& tunnel, const TracePlan& plan, uint32_t key_id, Time now) const {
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
    const ioam::Assurance group =
        ioam::assurance_of(plan.shield, plan.method != trust::Method::none);
    stamp.sequence = (uint64_t{start} << 32) + tunnel.sequences[static_cast<size_t>(group)]++;
  }
  if (plan.has(kWithDirectExport)) {
    stamp.flow_id = start;
    stamp.export_sequence = tunnel.export_sequence++;
  }
  return stamp;
}

bool Ingress::wrap(Bytes& out, const Cargo& cargo, const TracePlan& plan, const Moment& now) {
  Tunnel& tunnel = tunnels_.at(cargo.egress);
  const auto key_id = signer_.key_id_for(plan.method, cargo.egress, now.steady);
  if (!key_id) {
    return false;
  }
  wrapper_.wrap(out, cargo, plan, next_stamp(tunnel, plan, *key_id, now.steady), now.since_1970);
  if (plan.method != trust::Method::none && signer_.sign_first(out) != ioam::Signing::done) {
    return false;
  }
  tunnel.counter += plan.method == trust::Method::none ? 0 : 1;
  return true;
}

std::optional<Untraced> Ingress::send_traced(const Cargo& cargo, const TracePlan& plan,
                                             const Moment& now) {
  if (!wrap(buffer_, cargo, plan, now)) {
    return Untraced::no_key;
  }
  if (!environment_.send(buffer_)) {
    tunnels_.at(cargo.egress).counter -=
        plan.method == trust::Method::none ? 0 : 1;  // or it would count as lost
    return Untraced::send_failed;
  }
  observer(buffer_, cargo.passage, now);
  return std::nullopt;
}

const Ingress::Tunnel& Ingress::use(const RouterId& egress, Time now) {
  Tunnel& tunnel = tunnels_.at(egress);
  tunnel.last_used = now;
  if (tunnel.mtu == 0 && tunnel.next_round == kNever) {
    probe_by(tunnel, now);
  }
  return tunnel;
}

std::optional<Untraced> Ingress::hindrance(const Cargo& cargo, const TracePlan& plan, Time now) {
  if (!directory_.reachable(cargo.egress)) {
    return Untraced::no_egress;
  }
  if (cargo.inner.hop_limit < kLowestHopLimit) {
    return Untraced::hop_limit;
  }
  const Tunnel& tunnel = use(cargo.egress, now);
  if (tunnel.mtu == 0) {
    return Untraced::unproven;
  }
  if (cargo.packet.size() + plan.overhead(node_, keyring_.signs_with_fixed_key()) > tunnel.mtu) {
    return Untraced::too_big;
  }
  return rehearsed(tunnel, plan.method) ? std::nullopt : std::optional(Untraced::no_key);
}

std::optional<Untraced> Ingress::trace(const Cargo& cargo, const TracePlan& plan,
                                       const Moment& now) {
  auto untraced = hindrance(cargo, plan, now.steady);
  untraced = untraced ? untraced : send_traced(cargo, plan, now);
  if (!untraced) {
    ++tunnels_.at(cargo.egress).traced;
  }
  return untraced;
}

bool Ingress::send_signed(const RouterId& egress, const ioam::Control& control,
                          trust::Method method, const ioam::Passage& passage, const Moment& now) {
  TracePlan plan{.hops = ioam::Integrity::kMostHops,
                 .method = keyring_.signs() ? method : trust::Method::none};
  // Nobody reads the entries of what we send unasked, and some kernels crash on this field
  // (CVE-2026-43083). So an operator can keep it out of the domain.
  if (control.type != ioam::ControlType::trace_request) {
    plan.fields &= ~ioam::kQueueDepthField;
  }
  const Bytes packet =
      ioam::control_packet(directory_.locator, directory_.domain.locator(egress), control);
  return directory_.reachable(egress) && !send_traced({packet, {}, egress, passage}, plan, now);
}

bool Ingress::request_trace(const RouterId& egress, uint64_t nonce, const ioam::Passage& passage,
                            const Moment& now) {
  return send_signed(egress, {.type = ioam::ControlType::trace_request, .nonce = nonce},
                     trust::Method::chained_mac, passage, now);
}

}  // namespace shinar::dataplane
