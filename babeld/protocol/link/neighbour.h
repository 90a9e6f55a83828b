#pragma once

#include "babeld/protocol/auth/replay_guard.h"
#include "babeld/protocol/link/hello_history.h"
#include "babeld/protocol/link/interface.h"
#include "babeld/protocol/link/introduction.h"
#include "babeld/protocol/link/liveness.h"
#include "babeld/protocol/link/rtt_estimator.h"
#include "babeld/protocol/link/size_test.h"
#include "babeld/protocol/link/unicast_probe.h"
#include "babeld/protocol/link/unicast_quality.h"

namespace shinar {

// A neighbour as an 802.11 driver last reported it.
struct Station {
  TrafficMeter meter;
  std::optional<uint32_t> failed;
  bool listed = false;  // in the last report
  // Since the report before.
  bool has_traffic = false;
  bool in_use = false;
  bool delivering = false;
};

// An entry of the neighbour table (RFC 8966 3.2.4).
struct Neighbour {
  Slot id = kNoSlot;
  uint32_t serial = 0;  // unlike the slot, never used again
  Slot interface = kNoSlot;
  Address address;
  // Off the link; the entry stays until its routes have been cleared away.
  bool gone = false;

  HelloHistory multicast;
  HelloHistory unicast;
  Time kept_until{};  // with no Hello at all
  Metric txcost = kInfinity;
  Time ihu_expiry = kNever;
  Time overtaken_until{};  // a multicast IHU may be older than its last unicast one
  RttEstimator rtt;
  FlapDamper flaps;
  Introduction introduction;
  Liveness liveness;
  UnicastQuality quality;
  SizeTest size_test;
  Station station;
  uint32_t unicast_packets = 0;  // that we have sent it
  // Its Hello interval has grown, which is how a graceful restart asks us to bear a silence.
  bool restarting = false;
  bool suspect = false;  // as its cost has it
  Metric cost = kInfinity;
  Metric usual_cost = kInfinity;  // without the penalty of a suspect link
  Time reviewed{};                // when the cost was worked out

  ReplayGuard guard;
  RefusalCounts refusals;

  SlotSet destinations;
  uint32_t selected_routes = 0;  // further next hops of multipath routes too
  // Routes from an earlier epoch are void: this retracts them all in one step.
  uint16_t epoch = 0;
  std::array<std::optional<Address>, 2> next_hops;  // of its latest updates, by their Family
  Slot awaited = kNoSlot;  // one inherited destination whose next hop it may be
  SlotSet disowned;        // inherited destinations that it has retracted

  // What waits to be sent to it.
  std::vector<uint16_t> acks;
  SlotSet route_requests;
  SlotSet seqno_requests;
  SlotSet unconfirmed_requests;  // seqno requests, until a liveness probe is answered
  SlotSet retractions;           // for it alone
  bool wants_dump_request = false;
  bool wants_ihu = false;
  bool ihu_sent = false;
  Metric announced_rxcost = kInfinity;
  Seqno unicast_hello_seqno;
  UnicastProbe probe;
  Time unicast_confirmed = Time::min();

  bool accepted = false;       // a packet of its has got past authentication
  bool has_other_key = false;  // its last packet was signed, but with no key of ours
  Time met{};                  // when it turned up, or started afresh
  int ack_timeouts = 0;
  Time last_request{};               // that it sent to us alone
  std::optional<Seqno> asked_of_us;  // in its last request for our own seqno

  bool heard() const { return !multicast.empty() || !unicast.empty(); }
  bool has_requests() const {
    return !route_requests.empty() || !seqno_requests.empty() || !retractions.empty();
  }
  // From its Hellos alone.
  Metric hello_cost(const Interface& on, Time now) const;
  Metric rxcost(const Interface& on, Time now) const;
  // Whether it hears so few of our multicasts that what it must have is worth sending by unicast.
  bool misses_multicast(const Interface& on) const;
  // Multicast gets no retries, so a poor radio link can lose many Hellos and still carry traffic.
  Time alive_until(const Interface& on) const;
  void receive_ihu(const wire::Ihu& ihu, bool to_group, Time now);
  // Notes it as sent. There is none for a neighbour that we have never heard.
  std::optional<wire::Ihu> make_ihu(Interface& on, Time now);
  // The metric of a route that it announces with `advertised` (RFC 8966 3.5.2).
  Metric metric_through(Metric advertised) const;
  // RFC 8966 A.2 with RFC 9616 4.2, before any damping.
  Metric measured_cost(const Interface& on, Time now) const;
};

}  // namespace shinar
