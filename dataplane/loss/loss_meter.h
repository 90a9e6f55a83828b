#pragma once

#include "dataplane/loss/flow_witness.h"
#include "dataplane/loss/probe_witness.h"
#include "dataplane/loss/trace_run.h"

namespace shinar::dataplane {

// Hands each packet that is about locating loss to the run or the witness that it is for.
class LossMeter {
 public:
  explicit LossMeter(Node& node) : node_(node), probes_(node), flows_(node) {}

  // Its reports go to Observers::trace_report, and so does a refusal.
  void start(uint64_t nonce, const TraceOrder& order, Time now);
  void cancel(uint64_t nonce) { runs_.erase(nonce); }
  // The answer to TraceReport::unnamed.
  void take_owner(uint64_t nonce, const Address& address, const RouterId& router);
  Time advance(Steering* steering, const Moment& now);

  // Nothing unless the packet is a probe, and so needs no signature.
  std::optional<Action> see_in_transit(const Input& input, const ioam::Packet& packet,
                                       const Moment& now);
  void see_steered(const policy::Hop::Item& item, const Moment& now) {
    probes_.see_steered(item, now);
  }
  // These two return whether it was theirs.
  bool take_control(const Input& input, const ioam::Packet& packet, const RouterId& from,
                    const ioam::Control& control, const Moment& now);
  bool take_error(const Address& sender, const net::Icmpv6Error& error);
  void take_result(const RouterId& from, uint64_t nonce, const ioam::TraceResult& result, Time now);
  void take_receipt(const policy::Sender::Receipt& receipt, Time now);

 private:
  TraceRun* find(uint64_t nonce);

  Node& node_;
  ProbeWitness probes_;
  FlowWitness flows_;
  std::map<uint64_t, TraceRun> runs_;
};

}  // namespace shinar::dataplane
