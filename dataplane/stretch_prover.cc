#include "dataplane/stretch_prover.h"

namespace shinar::dataplane {
namespace {

constexpr Duration kFirstStretchRetry = 250ms;
constexpr Duration kStretchRefresh = 30s;
constexpr int kMaxUnanswered = 4;
constexpr Duration kMtuRefresh = 2min;
constexpr Duration kMtuProbeSpacing = 250ms;
// Ethernet, PPPoE, GRE over IPv4 and IPv6, WireGuard, and what tunnels are often set to.
constexpr std::array<uint16_t, 8> kUsualMtus{1500, 1492, 1476, 1448,
                                             1420, 1400, 1350, net::kIpv6MinimumMtu};

// A probe's id is its candidate's number and its size. A path's id has higher bits.
uint64_t probe_id(uint16_t number, uint16_t size) {
  return uint32_t{number} << 16 | size;
}

}  // namespace

void StretchProver::set_candidates(const std::vector<policy::OwnLink>& possible) {
  std::map<std::pair<RouterId, NextHop>, std::pair<uint16_t, Candidate>> before;
  for (const auto& [number, each] : candidates_) {
    before[{each.stretch.neighbour, each.stretch.next_hop}] = {number, each};
  }
  const auto taken = std::exchange(candidates_, {});
  for (const policy::OwnLink& stretch : possible) {
    const auto known = before.find({stretch.neighbour, stretch.next_hop});
    auto [number, candidate] =
        known != before.end() ? known->second : std::pair(++last_number_, Candidate());
    while (known == before.end() && (taken.contains(number) || candidates_.contains(number))) {
      number = ++last_number_;
    }
    // Another cost means another way, which may have a member or a narrow link on it.
    if (candidate.stretch.cost != stretch.cost || candidate.stretch.mtu != stretch.mtu) {
      candidate.unanswered = 0;
      candidate.due = candidate.next_measurement = {};
    }
    candidate.stretch = stretch;
    candidates_[number] = candidate;
  }
  changed_ = true;
  deadline_ = {};
}

void StretchProver::hurry(const RouterId& router) {
  for (auto& [number, candidate] : candidates_) {
    if (candidate.mtu == 0 && candidate.stretch.neighbour == router) {
      candidate.unanswered = 0;
      candidate.due = deadline_ = {};
    }
  }
}

void StretchProver::set_mtu(Candidate& candidate, uint16_t mtu, Time now) {
  changed_ |= std::exchange(candidate.mtu, mtu) != mtu;
  candidate.trying = 0;
  candidate.due = now + kStretchRefresh;
  candidate.next_measurement = now + kMtuRefresh;
}

void StretchProver::take(const policy::Sender::Receipt& receipt, Time now) {
  const auto found = candidates_.find(static_cast<uint16_t>(receipt.path_id >> 16));
  if (receipt.path_id > UINT32_MAX || found == candidates_.end() ||
      receipt.outcome != policy::Outcome::delivered) {
    return;
  }
  Candidate& candidate = found->second;
  const auto size = static_cast<uint16_t>(receipt.path_id);
  candidate.unanswered = 0;
  deadline_ = {};
  // The larger ones were sent first, so the first answer is the one that counts.
  if (size != 0 && (candidate.trying != 0 || size > candidate.mtu)) {
    set_mtu(candidate, size, now);
  } else if (candidate.trying == 0 && (candidate.mtu == 0 || candidate.next_measurement <= now)) {
    candidate.trying =
        static_cast<uint16_t>(std::min<size_t>(candidate.stretch.mtu, kMaxPacketSize));
    candidate.due = now;
  } else if (candidate.trying == 0) {
    candidate.due = now + kStretchRefresh;
  }
}

void StretchProver::probe(uint16_t number, uint16_t size, const Moment& now) {
  const policy::OwnLink& stretch = candidates_.at(number).stretch;
  const policy::StretchProbe probe{stretch.neighbour, size};
  if (const auto packet = sender_.encapsulate(probe, probe_id(number, size), now)) {
    node_.outbox.add({.via = stretch.next_hop}, packet->bytes);
  }
}

// One probe asks whether the stretch is there. Ever smaller large ones then measure it.
void StretchProver::attend(uint16_t number, Candidate& candidate, const Moment& now) {
  if (candidate.trying > net::kIpv6MinimumMtu) {
    // Twice, since a loss would cost MTU until the next measurement.
    probe(number, candidate.trying, now);
    probe(number, candidate.trying, now);
    candidate.trying =
        *std::ranges::find_if(kUsualMtus, [&](uint16_t mtu) { return mtu < candidate.trying; });
    candidate.due = now.steady + kMtuProbeSpacing;
  } else if (candidate.trying != 0) {
    set_mtu(candidate, net::kIpv6MinimumMtu, now.steady);
  } else {
    if (candidate.unanswered >= kMaxUnanswered) {
      changed_ |= std::exchange(candidate.mtu, 0) != 0;
    }
    // A full-sized one also shows whether the way has narrowed, which calls for a measurement.
    probe(number, candidate.unanswered == 0 ? candidate.mtu : 0, now);
    if (candidate.unanswered > 0) {
      candidate.next_measurement = {};
    }
    const Duration pause = kFirstStretchRetry * (1 << candidate.unanswered);
    candidate.unanswered += static_cast<int>(pause < kStretchRefresh);
    candidate.due = now.steady + std::min(pause, kStretchRefresh);
  }
}

std::map<RouterId, const StretchProver::Candidate*> StretchProver::cheapest_proven() const {
  std::map<RouterId, const Candidate*> cheapest;
  for (const auto& [number, each] : candidates_) {
    if (each.mtu != 0) {
      const Candidate*& best = cheapest.try_emplace(each.stretch.neighbour, &each).first->second;
      best = each.stretch.cost < best->stretch.cost ? &each : best;
    }
  }
  return cheapest;
}

Time StretchProver::advance(const Moment& now) {
  if (deadline_ > now.steady) {
    return deadline_;
  }
  const auto cheapest = cheapest_proven();
  std::vector<std::pair<Time, uint16_t>> queue;
  for (auto& [number, candidate] : candidates_) {
    const auto best = cheapest.find(candidate.stretch.neighbour);
    if (best != cheapest.end() && best->second != &candidate &&
        best->second->stretch.cost <= candidate.stretch.cost) {
      candidate = {candidate.stretch};  // it is not needed, and is proven anew when it is
    } else {
      queue.emplace_back(candidate.due, number);
    }
  }
  // The longest overdue first, so that retries cannot keep the others waiting.
  std::ranges::sort(queue);
  Time next = kNever;
  for (const auto& [due, number] : queue) {
    Candidate& candidate = candidates_.at(number);
    if (due <= now.steady && rounds_.take(policy::kMaxStretchProbes, now.steady)) {
      attend(number, candidate, now);
    }
    next = std::min(next, candidate.due);
  }
  deadline_ = std::max(next, rounds_.next_allowed(policy::kMaxStretchProbes));
  // With one stretch gone, another to the same router may be needed.
  deadline_ = changed_ ? now.steady : deadline_;
  return deadline_;
}

std::optional<std::vector<policy::OwnLink>> StretchProver::take_news() {
  if (!std::exchange(changed_, false)) {
    return std::nullopt;
  }
  std::vector<policy::OwnLink> proven;
  for (const auto& [router, candidate] : cheapest_proven()) {
    proven.push_back(candidate->stretch);
    proven.back().mtu = std::min(candidate->mtu, candidate->stretch.mtu);
  }
  return proven != told_ ? std::optional(told_ = proven) : std::nullopt;
}

}  // namespace shinar::dataplane
