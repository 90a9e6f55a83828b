// How the ingress finds out what each path carries, and whether its routers have their keys.
#include "dataplane/tunnels.h"
#include "ioam/verify/record.h"

namespace shinar::dataplane {
namespace {

constexpr Duration kProbeInterval = 5s;
constexpr Duration kAnswerTime = 1s;
constexpr Duration kFirstRetry = 50ms;
constexpr int kRoundsPerSearch = 12;
constexpr Duration kIdleTime = 1min;
constexpr size_t kTunnelsPerTurn = 64;
// Ethernet, WireGuard, and the least that IPv6 allows.
constexpr std::array<size_t, 3> kCommonMtus{1500, 1420, 1280};
constexpr Rate kProofs{100ms, 8};
constexpr Rate kInvalidations{1s, 2};
constexpr Duration kKeyProbeInterval = 100ms;
// A router that really cannot sign must come to light.
constexpr Duration kKeyProbeTimeout = 5s;

}  // namespace

bool Tunnels::keys_confirmed(const Tunnel& tunnel, trust::Method method) const {
  return key_probe_method_ == trust::Method::none || method == trust::Method::none ||
         (tunnel.keys_confirmed &&
          (method != trust::Method::ratchet || tunnel.probed_method == method));
}

void Tunnels::probe_keys_by(Tunnel& tunnel, Time when) {
  tunnel.next_key_probe = std::min(tunnel.next_key_probe, when);
  deadline_ = std::min(deadline_, when);
}

void Tunnels::set_key_probe_method(trust::Method method, Time now) {
  if (std::exchange(key_probe_method_, method) != method) {
    for (auto& [egress, tunnel] : tunnels_) {
      tunnel.invalidate_keys();
      probe_keys_by(tunnel, now);
    }
  }
}

void Tunnels::keys_changed(const RouterId& egress, bool restarted, Time now) {
  if (const auto known = tunnels_.find(egress); known != tunnels_.end()) {
    if (restarted) {
      known->second.invalidate_keys();
    }
    probe_keys_by(known->second, now);
  }
}

void Tunnels::probe_keys(const RouterId& egress, Tunnel& tunnel, Time now) {
  tunnel.next_key_probe = kNever;
  if (tunnel.mtu == 0) {
    return;
  }
  // An egress that cannot do a ratchet may still be meant for other rules.
  const trust::Method method = signer_.key_id_for(key_probe_method_, egress, now)
                                   ? key_probe_method_
                                   : trust::Method::chained_mac;
  if (std::exchange(tunnel.probed_method, method) != method) {
    tunnel.invalidate_keys();
  }
  if (!signer_.key_id_for(method, egress, now)) {
    return tunnel.invalidate_keys();
  }
  tunnel.keys_confirmed |= key_probe_method_ == trust::Method::none || now >= tunnel.last_key_probe;
  if (tunnel.keys_confirmed) {
    return;
  }
  if (tunnel.last_key_probe == kNever) {
    tunnel.last_key_probe = now + kKeyProbeTimeout;
    tunnel.key_probe_nonce = environment_.random();
  }
  tunnel.next_key_probe = now + kKeyProbeInterval;
  send_signed(egress, {.type = ioam::ControlType::key_probe, .nonce = tunnel.key_probe_nonce},
              method, {}, {now});
}

void Tunnels::probe_by(Tunnel& tunnel, Time when) {
  tunnel.next_round = std::min(tunnel.next_round, when);
  deadline_ = std::min(deadline_, when);
}

void Tunnels::set_largest_mtu(size_t largest_mtu, Time now) {
  if (largest_mtu != largest_mtu_) {
    largest_mtu_ = largest_mtu;
    for (auto& [egress, tunnel] : tunnels_) {
      tunnel.rounds = 0;
      probe_by(tunnel, now);
    }
  }
}

void Tunnels::route_changed(const RouterId& egress, Time now) {
  if (!locators_.reachable(egress)) {
    // Its counter must go on where it was if the egress is back soon, or loss would be invented.
    const auto known = tunnels_.find(egress);
    if (tunnels_.size() > kMaxTunnels) {
      tunnels_.erase(egress);
    } else if (known != tunnels_.end()) {
      known->second.mtu = 0;
      known->second.round_ends = known->second.next_round = kNever;
      known->second.last_used = now;
      known->second.forgotten_at = now + kIdleTime;
      deadline_ = std::min(deadline_, known->second.forgotten_at);
    }
    return;
  }
  const auto [position, fresh] = tunnels_.try_emplace(egress);
  Tunnel& tunnel = position->second;
  if (fresh) {
    tunnel.index = environment_.random();
  }
  tunnel.forgotten_at = kNever;
  // What the old path carried says nothing about the new one.
  tunnel.mtu = 0;
  tunnel.invalidate_keys();
  tunnel.round_ends = kNever;
  tunnel.rounds = 0;
  tunnel.failures = 0;
  probe_by(tunnel, now);
}

void Tunnels::invalidate(const RouterId& egress, Time now) {
  if (const auto known = tunnels_.find(egress); known != tunnels_.end()) {
    Tunnel& tunnel = known->second;
    tunnel.mtu = 0;
    probe_by(tunnel, now + (tunnel.invalidations.take(kInvalidations, now) ? 0s : kAnswerTime));
  }
}

void Tunnels::note_narrow_link(const RouterId& egress, size_t mtu, Time now) {
  const auto known = tunnels_.find(egress);
  if (known == tunnels_.end() || mtu < kCommonMtus.back() || mtu >= largest_mtu_) {
    return;
  }
  Tunnel& tunnel = known->second;
  tunnel.likely_mtu = std::min(tunnel.likely_mtu, mtu);
  if (std::exchange(tunnel.reported_mtu, mtu) != mtu &&
      tunnel.invalidations.take(kInvalidations, now)) {
    tunnel.rounds = 0;
    probe_by(tunnel, now);
  }
}

void Tunnels::start_round(const RouterId& egress, Tunnel& tunnel, Time now) {
  const bool idle = tunnels_.size() > kMaxPreparedTunnels && now - tunnel.last_used > kIdleTime;
  if (largest_mtu_ == 0 || idle || !locators_.reachable(egress)) {
    tunnel.mtu = 0;
    tunnel.round_ends = tunnel.next_round = kNever;
    return;
  }
  std::set<size_t> sizes{tunnel.mtu};
  if (tunnel.rounds++ % kRoundsPerSearch == 0 || tunnel.mtu == 0) {
    sizes = {largest_mtu_, std::clamp(tunnel.reported_mtu, kCommonMtus.back(), largest_mtu_)};
    std::ranges::copy_if(kCommonMtus, std::inserter(sizes, sizes.end()),
                         [&](size_t size) { return size < largest_mtu_; });
  }
  // Rounds may overlap on a slow path, and a late answer is still an answer.
  if (tunnel.round_ends == kNever) {
    tunnel.nonce = environment_.random();
    tunnel.best_answer = 0;
    tunnel.round_ends = now + kAnswerTime;
  }
  tunnel.next_round =
      now + (tunnel.mtu > 0 ? kProbeInterval
                            : std::min(kFirstRetry * (1 << tunnel.failures), kProbeInterval));
  tunnel.failures = std::min(tunnel.failures + 1, 8);
  for (const size_t size : sizes) {
    Bytes padding;
    Writer(padding).u64(tunnel.index);
    padding.resize(size - Encapsulator::kProbeOverhead - net::kIpv6HeaderSize -
                   ioam::Control::kHeaderSize);
    const ioam::Control probe{ioam::ControlType::probe, static_cast<uint16_t>(size), 0,
                              tunnel.nonce, padding};
    environment_.send(encapsulator_.probe(
        ioam::control_packet(locators_.locator, locators_.domain.locator(egress), probe), egress));
  }
}

void Tunnels::end_round(Tunnel& tunnel, Time now) {
  tunnel.round_ends = kNever;
  // One probe that is lost must not make every sender's packets smaller.
  if (tunnel.best_answer > 0 &&
      std::exchange(tunnel.fell_short,
                    tunnel.best_answer < std::min(tunnel.likely_mtu, largest_mtu_))) {
    tunnel.likely_mtu = tunnel.best_answer;
  }
  tunnel.rounds = tunnel.fell_short ? 0 : tunnel.rounds;
  if (tunnel.best_answer < tunnel.mtu) {
    tunnel.mtu = tunnel.best_answer;
    tunnel.next_round = tunnel.mtu == 0 ? now : tunnel.next_round;
  }
}

void Tunnels::advance(Time now) {
  if (deadline_ > now) {
    return;
  }
  deadline_ = kNever;
  // In a circle, so that some that are always due cannot starve the others.
  auto next = tunnels_.upper_bound(last_served_);
  size_t served = 0;
  for (size_t left = tunnels_.size(); left > 0; --left) {
    next = next != tunnels_.end() ? next : tunnels_.begin();
    auto& [egress, tunnel] = *next;
    if (tunnel.forgotten_at <= now) {
      next = tunnels_.erase(next);
      continue;
    }
    if (tunnel.deadline() <= now && served < kTunnelsPerTurn && serve(egress, tunnel, now)) {
      ++served;
      last_served_ = egress;
    }
    deadline_ = std::min(deadline_, tunnel.deadline());
    ++next;
  }
}

// Returns false if the tunnel has turned out to be idle, which costs next to nothing.
bool Tunnels::serve(const RouterId& egress, Tunnel& tunnel, Time now) {
  if (tunnel.round_ends <= now) {
    end_round(tunnel, now);
  }
  if (tunnel.next_round <= now) {
    start_round(egress, tunnel, now);
  }
  if (tunnel.next_key_probe <= now) {
    probe_keys(egress, tunnel, now);
  }
  return tunnel.deadline() != kNever;
}

void Tunnels::receive(const RouterId& from, const ioam::Control& control, const Moment& now) {
  const auto known = tunnels_.find(from);
  if (known == tunnels_.end()) {
    return;
  }
  Tunnel& tunnel = known->second;
  if (control.type == ioam::ControlType::challenge && tunnel.proofs.take(kProofs, now.steady)) {
    send_signed(from, {.type = ioam::ControlType::proof, .nonce = control.nonce},
                trust::Method::chained_mac, {}, now);
  } else if (control.type == ioam::ControlType::trace_result) {
    const auto verdict = static_cast<ioam::Verdict>(control.value);
    const bool ours = control.nonce == tunnel.key_probe_nonce && tunnel.last_key_probe != kNever;
    tunnel.keys_confirmed |= ours && verdict == ioam::Verdict::valid;
    // We may have been suspended, and our clock with us.
    if (ours && verdict == ioam::Verdict::unknown_key) {
      keyring_.want(from, trust::Keyring::Need::keys);
    }
  } else if (control.type == ioam::ControlType::probe_answer && control.nonce == tunnel.nonce &&
             tunnel.round_ends != kNever && control.value >= kCommonMtus.back() &&
             control.value <= largest_mtu_) {
    if (tunnel.mtu == 0) {
      tunnel.next_round = now.steady + kProbeInterval;
    }
    tunnel.best_answer = std::max<size_t>(tunnel.best_answer, control.value);
    tunnel.mtu = std::max(tunnel.mtu, tunnel.best_answer);
    tunnel.likely_mtu = std::max(tunnel.likely_mtu, tunnel.mtu);
    tunnel.decapsulates_plain = (control.flags & ioam::Control::kDecapsulatesPlain) != 0;
    tunnel.failures = 0;
    probe_keys_by(tunnel, now.steady);
  }
}

}  // namespace shinar::dataplane
