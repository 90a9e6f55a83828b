#pragma once

#include "base/rate_limit.h"
#include "dataplane/encapsulator.h"
#include "dataplane/limits.h"
#include "ioam/sign/signer.h"
#include "ioam/wire/control.h"

namespace shinar::dataplane {

// Why a sampled packet has had no trace, in it or beside it.
enum class SkipReason : uint8_t {
  no_egress,
  unproven,
  too_big,
  send_failed,
  no_key,
  an_export,
  no_route,
  not_selected,
  steered,
  malformed,
  overload,
};
inline constexpr std::array<std::string_view, 11> kSkipReasonNames{
    "no_egress", "unproven",     "too_big", "send_failed", "no_key",  "an_export",
    "no_route",  "not_selected", "steered", "malformed",   "overload"};
// The whole way to the egress counts as one hop, which would confuse a traceroute.
inline constexpr uint8_t kLowestHopLimit = 32;

// The sending end of traces. It encapsulates a user's packet only towards an egress that has lately
// decapsulated a probe at least as large, so that tracing cannot cost traffic.
class Tunnels {
 public:
  struct Tunnel {
    size_t mtu = 0;  // proven; 0 if nothing is
    // The best that is known, for traffic that cannot wait for a proof.
    size_t likely_mtu = SIZE_MAX;
    bool fell_short = false;
    size_t reported_mtu = 0;  // by ICMP
    bool decapsulates_plain = false;
    uint64_t index = 0;
    uint64_t counter = 0;
    uint64_t traced = 0;
    std::array<uint64_t, ioam::kAssuranceNames.size()> sequences{};
    uint32_t export_sequence = 0;
    // The gmac draft counts from 0 for each key.
    uint32_t gmac_keys = trust::kFixedKeys;
    uint8_t gmac_key_id = 0;
    uint64_t gmac_counter = 0;

    // Until a key probe is valid, or has been given up, routers on the way may be fetching keys.
    bool keys_confirmed = false;
    trust::Method probed_method = trust::Method::none;
    uint64_t key_probe_nonce = 0;
    Time next_key_probe = kNever;
    Time last_key_probe = kNever;

    uint64_t nonce = 0;
    size_t best_answer = 0;
    Time round_ends = kNever;
    Time next_round = kNever;
    int rounds = 0;
    int failures = 0;
    Time last_used{};
    Time forgotten_at = kNever;  // once the egress is unreachable
    RateLimit proofs;
    RateLimit invalidations;

    Time deadline() const {
      return std::min({round_ends, next_round, next_key_probe, forgotten_at});
    }
    void invalidate_keys() {
      keys_confirmed = false;
      last_key_probe = kNever;
    }
  };

  Tunnels(const trust::Keyring& keyring, ioam::Signer& signer, const ioam::NodeSettings& node,
          const Environment& environment);

  // The method to probe: of those in use, the one that takes the most from the key service.
  void set_key_probe_method(trust::Method method, Time now);
  // That router has given us keys; or it has restarted, and the others must fetch theirs again.
  void keys_changed(const RouterId& egress, bool restarted, Time now);

  // `largest_mtu` is that of our links; 0 says that no rule needs probes.
  void set_largest_mtu(size_t largest_mtu, Time now);
  // The route to the router's locator has come, changed or gone.
  void route_changed(const RouterId& egress, Time now);
  // An ICMP error quoted one of our packets to it.
  void invalidate(const RouterId& egress, Time now);
  // A link on the way to it takes no more than that.
  void note_narrow_link(const RouterId& egress, size_t mtu, Time now);

  // These take an egress that is reachable. encapsulate() fails for want of a key.
  std::optional<SkipReason> skip_reason(const RouterId& egress, size_t size, const TracePlan& plan,
                                        Time now);
  const Tunnel& use(const RouterId& egress, Time now);
  [[nodiscard]] bool encapsulate(Bytes& out, const InnerPacket& inner, const TracePlan& plan,
                                 const Moment& now);
  // The number of the packet that it has just made by that plan; 0 if that has none.
  uint64_t last_counter(const RouterId& egress, const TracePlan& plan) const;
  // What has become of a trace. The number of one that was not sent is used again if it is the
  // latest, or the egress would count it as lost.
  void note_traced(const RouterId& egress);
  void withdraw(const RouterId& egress, uint64_t counter);

  // A key probe with a key that the neighbour has issued. Returns whether there is one.
  [[nodiscard]] bool write_link_probe(Bytes& out, const RouterId& neighbour, uint64_t nonce,
                                      const Moment& now);
  // Returns whether it was sent. It never asks for the queue depth in a build that does not by
  // default.
  bool request_trace(const RouterId& egress, uint64_t nonce, const ioam::InterfaceIds& interfaces,
                     const Moment& now, bool queue_depth = true);
  void receive(const RouterId& from, const ioam::Control& control, const Moment& now);

  bool ready(const Tunnel& tunnel) const {
    return tunnel.mtu > 0 && keys_confirmed(tunnel, key_probe_method_);
  }

  void advance(Time now);
  Time deadline() const { return deadline_; }
  const std::map<RouterId, Tunnel>& tunnels() const { return tunnels_; }

 private:
  // tunnels.cc
  bool encapsulate_with(uint32_t key_id, Bytes& out, const InnerPacket& inner,
                        const TracePlan& plan, const Moment& now);
  Gmac::Nonce next_nonce(Tunnel& tunnel, uint32_t key_id) const;
  bool send_signed(const RouterId& egress, const ioam::Control& control, trust::Method method,
                   const ioam::InterfaceIds& interfaces, const Moment& now,
                   bool queue_depth = false);
  Stamp next_stamp(Tunnel& tunnel, const TracePlan& plan, uint32_t key_id, Time now) const;
  // path_mtu.cc
  bool keys_confirmed(const Tunnel& tunnel, trust::Method method) const;
  void probe_keys_by(Tunnel& tunnel, Time when);
  void probe_keys(const RouterId& egress, Tunnel& tunnel, Time now);
  void probe_by(Tunnel& tunnel, Time when);
  void start_round(const RouterId& egress, Tunnel& tunnel, Time now);
  void end_round(Tunnel& tunnel, Time now);
  bool serve(const RouterId& egress, Tunnel& tunnel, Time now);

  const trust::Keyring& keyring_;
  const trust::LocatorTable& locators_;
  ioam::Signer& signer_;
  const ioam::NodeSettings& node_;
  const Environment& environment_;
  Encapsulator encapsulator_;
  Bytes buffer_;

  size_t largest_mtu_ = 0;
  trust::Method key_probe_method_ = trust::Method::none;
  std::map<RouterId, Tunnel> tunnels_;
  RouterId last_served_;
  Time deadline_ = kNever;
};

}  // namespace shinar::dataplane
