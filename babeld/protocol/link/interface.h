#pragma once

#include <map>
#include <string>

#include "babeld/protocol/auth/packet_mac.h"
#include "babeld/protocol/link/flap_damper.h"
#include "babeld/protocol/link/rtt_estimator.h"
#include "babeld/protocol/link/send_window.h"
#include "babeld/protocol/link/traffic_meter.h"

namespace shinar {

enum class Urgency : uint8_t { urgent, changed, periodic };

// The updates that an interface owes its neighbours: sets of destinations, not queued packets,
// so a prefix that changes twice goes out once, as it is by then.
struct Outbox {
  std::array<SlotSet, 3> dirty;  // by Urgency
  Time urgent_due = kNever;
  Time changed_due = kNever;
  Time last_triggered{};
  // Asked for by name: these get an answer even if it is a retraction (RFC 8966 3.8.1.1).
  SlotSet requested;
  std::vector<RouteKey> requested_unknown;

  // Destinations that a neighbour here may be routing through us, and those of them whose last
  // update was a retraction.
  SlotSet announced;
  SlotSet retracted;

  bool dump_requested = false;
  bool dump_reliably = false;

  SendWindow window;
  std::list<Flight> repeats;  // `sent` is when each is due
  RateLimit packets;
  RateLimit request_packets;

  SlotSet& operator[](Urgency urgency) { return dirty[static_cast<size_t>(urgency)]; }
  const SlotSet& operator[](Urgency urgency) const { return dirty[static_cast<size_t>(urgency)]; }
};

struct HelloSchedule {
  Time next = kNever;
  uint32_t count = 0;
  Time next_refresh = kNever;
  uint32_t refresh_step = 0;
  Time next_extra = kNever;
  int extras_sent = 0;

  Time quiet_until{};
  // How long neighbours are to bear our silence, when a graceful restart is near.
  Duration grace_period{};
  // Nobody here can be using our routes yet, so those of an earlier daemon may be swept away.
  bool newcomer = true;
};

// Why an interface carries nothing.
enum class LinkFault : uint8_t {
  none,
  missing,
  disabled,
  no_carrier,
  small_mtu,
  no_link_local,
  no_multicast,
};

// A packet to the group that never leaves this router, but meets its firewall out and in.
struct LoopbackTest {
  Time sent{};
  int error = 0;  // of sending it
  bool awaited = false;
};

// An entry of the interface table (RFC 8966 3.2.3).
struct Interface {
  Slot id = kNoSlot;
  std::string name;
  InterfaceSettings settings;
  std::optional<LinkState> link;  // none: down
  uint32_t ifindex_without_carrier = 0;
  // Retracting everything before it goes down, or has been removed and awaits its neighbours.
  bool leaving = false;
  bool removed = false;
  int farewells_left = 0;

  std::map<Address, Slot> neighbours;
  size_t references = 0;  // by neighbours, gone ones too
  FlapDamper flaps;
  double hello_loss = 0;  // the recent share, over all neighbours that were heard again
  TrafficMeter meter;
  Time last_traffic{};
  bool stations_read = false;

  Seqno hello_seqno;
  HelloSchedule hellos;
  Outbox outbox;
  PacketSealer sealer;
  // These outlast the link, so that a flapping one cannot renew its allowance.
  RateLimit challenges;
  RateLimit dumps;
  RateLimit extra_hellos;
  RateLimit probes;
  RateLimit full_sized_probes;

  TrafficCounts traffic;
  RefusalCounts refusals;
  std::optional<std::pair<Address, Refusal>> last_stranger;  // whose MAC failed
  Time stranger_heard{};
  bool heard_own_address = false;  // as the source of a packet that is not the loopback test's

  // Whoever drives the router sets these, for the log and the reports.
  std::string key_names;
  std::string trouble;  // `fault` in words
  LinkFault fault = LinkFault::none;
  Time fault_changed{};
  LoopbackTest loopback_test;

  std::span<const std::string> other_names() const {
    return link ? std::span(link->names) : std::span<const std::string>();
  }
  // Fewer than usual where the interval would not fit its field (RFC 8966 4.6.6).
  uint16_t hellos_per_ihu() const {
    const int64_t fitting = Centiseconds(UINT16_MAX - 1) / settings.hello_interval;
    return static_cast<uint16_t>(std::clamp<int64_t>(fitting, 1, limits::kHellosPerIhu));
  }
  std::optional<uint32_t> timestamp(Time now) const {
    return settings.timestamps ? std::optional(wire_timestamp(now)) : std::nullopt;
  }
  bool speaks() const { return link && !leaving; }
  // Split horizon (RFC 8966 3.7.4): whether a route that was learnt there is kept from this link.
  bool behind_horizon(Slot learnt_on) const { return settings.split_horizon && id == learnt_on; }
  bool crowded() const { return neighbours.size() > limits::kAcknowledgingNeighbours; }
};

}  // namespace shinar
