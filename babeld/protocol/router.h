#pragma once

#include "babeld/protocol/handover.h"
#include "babeld/protocol/link/link_sensing.h"
#include "babeld/protocol/output/packet_stream.h"
#include "babeld/protocol/reception.h"
#include "babeld/protocol/routing/fib.h"
#include "babeld/protocol/routing/redistribution.h"
#include "babeld/protocol/routing/seqno_recovery.h"

namespace shinar {

// A Babel speaker that does no I/O. Whoever drives it repeats one turn:
//
//   receive() what has arrived; advance(); write fib().take() to the kernel and commit() it;
//   transmit(); sleep until next_deadline().
//
// A route is announced by the first advance() and transmit() after the kernel has taken it.
class Router {
 public:
  Router(RouterId id, Seqno seqno, Entropy::Source random, Log& log)
      : node_(id, seqno, std::move(random), log) {}
  Router(const Router&) = delete;
  Router& operator=(const Router&) = delete;

  void configure(RouterSettings settings, Time now);
  // With a stopwatch, no call works for much longer than a few limits::kWorkSlice.
  void use_stopwatch(Stopwatch stopwatch) { node_.stopwatch = std::move(stopwatch); }
  // Without sensors, only a neighbour that is sent a seqno request is probed.
  void use_sensors(LinkSensors sensors) { node_.sensors = std::move(sensors); }
  void report(uint32_t ifindex, const Address& link_local, LinkEvent event, Time now) {
    sensing_.report(ifindex, link_local, event, now);
  }
  // A router on that link has this address. New neighbours there are asked for routes to it.
  void ask_for(uint32_t ifindex, const Address& address, Time now);
  void receive(const IncomingPacket& packet, Time now) { reception_.receive(packet, now); }
  void advance(Time now);
  void transmit(const PacketSink& sink, Time now);
  Time next_deadline(Time now) const;

  // The network may remember a higher seqno of ours than the one we started with.
  void suspect_lost_seqno() { recovery_.start(); }
  // Starts to ask neighbours to bear with a silence of `grace_period`. Where their routes through
  // us would run out sooner that takes a dump, so turns should go on until it is ready.
  void prepare_hand_over(Duration grace_period, Time now);
  bool ready_to_hand_over() const;
  // The last words. They suffice for a table of a few packets.
  Handover hand_over(const PacketSink& sink, Duration grace_period, Time now);
  // Call before the first turn.
  void resume(const Handover& handover, Time now);

  Links& links() { return node_.links; }
  Fib& fib() { return fib_; }
  const Fib& fib() const { return fib_; }
  Rib& rib() { return rib_; }
  const Rib& rib() const { return rib_; }
  Redistribution& redistribution() { return redistribution_; }
  const Redistribution& redistribution() const { return redistribution_; }
  const Node& node() const { return node_; }
  void set_names(RouterNames names) { node_.names = std::move(names); }
  // The destinations that may look different since the last call.
  SlotSet take_changed() { return std::exchange(node_.changed, {}); }

 private:
  void serve(Interface& interface, const PacketSink& sink, Duration share, Time now);
  void resume_interfaces(Time now);
  void resume_interface(Interface& interface, const Handover::Link& link, Time now);

  Node node_;
  Rib rib_{node_};
  Fib fib_{node_, rib_};
  Redistribution redistribution_{node_, rib_};
  Reception reception_{node_, rib_};
  SeqnoRecovery recovery_{node_};
  LinkSensing sensing_{node_.links, node_.sensors};
  std::map<std::string, Handover::Link> unresumed_;
  std::optional<Time> first_turn_;  // after resume()
};

}  // namespace shinar
