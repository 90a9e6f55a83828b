#pragma once

#include "dataplane/loss/flow_witness.h"
#include "dataplane/loss/probe_witness.h"
#include "dataplane/loss/trace_run.h"

namespace shinar::dataplane {

// Hands each packet that is about locating loss to the run or the witness that it is for.
class LossMeter {
 public:
  LossMeter(Node& node, Protector& protector)
      : node_(node), protector_(protector), probes_(node), flows_(node) {}

  // Its reports go to Observers::trace_report, and so does a refusal.
  void start(uint64_t nonce, const TraceOrder& order, Time now);
  void cancel(uint64_t nonce) { runs_.erase(nonce); }
  // The answer to TraceReport::unnamed.
  void take_owner(uint64_t nonce, const Address& address, const RouterId& router);
  Time advance(Steering* steering, const Moment& now);

  // Nothing unless the packet is a probe, and so needs no signature.
  std::optional<Action> see_in_transit(const Input& input, const ioam::Packet& packet,
                                       const Moment& now);
  // For Role::forwarding and Role::admitted.
  Action see_at_firewall(const Input& input, const Moment& now);
  void see_steered(const policy::Hop::Item& item, const Moment& now) {
    probes_.see_steered(item, now);
  }
  // Nothing unless the packet, which is for our locator, is a counted probe or its answer.
  std::optional<Action> take_probe(const Input& input, const ioam::Packet& packet,
                                   const RouterId& from, const Moment& now);
  // These three return whether it was theirs.
  bool take_protected_probe(const protect::Checker::Item& item, Time now) {
    return probes_.answer_protected(item, now);
  }
  bool take_control(const Input& input, const ioam::Packet& packet, const RouterId& from,
                    const ioam::Control& control, const Moment& now);
  bool take_error(const Address& sender, const net::Icmpv6Error& error);
  void take_result(const RouterId& from, uint64_t nonce, const ioam::TraceResult& result, Time now);
  void take_receipt(const policy::Sender::Receipt& receipt, Time now);

 private:
  TraceRun* find(uint64_t nonce);
  void want_counting_at_firewall();
  void take_answer(const Input& input, const ioam::Packet& packet, const RouterId& from,
                   bool provisional, Time now);

  Node& node_;
  Protector& protector_;
  ProbeWitness probes_;
  FlowWitness flows_;
  std::map<uint64_t, TraceRun> runs_;
  bool has_wanted_counting_ = false;
  std::deque<uint64_t> admitted_runs_;  // the input chains have let a probe of each through
};

}  // namespace shinar::dataplane
