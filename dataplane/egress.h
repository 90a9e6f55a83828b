#pragma once

#include "base/net/icmp.h"
#include "dataplane/associations.h"
#include "dataplane/loss/loss_meter.h"
#include "dataplane/steering.h"
#include "dataplane/trace_receiver.h"

namespace shinar::dataplane {

// Where traces wait to be verified, which takes too long for the packets' own thread.
class EvidenceQueue {
 public:
  virtual ~EvidenceQueue() = default;

  // The next place to fill, or null if there is none. It counts once it is pushed.
  virtual ioam::Evidence* vacancy() = 0;
  // It is `urgent` if its sender waits for the verdict.
  virtual void push(bool urgent) = 0;
};

// Takes the packets for our locator. A traced one passes, and the kernel decapsulates it, with or
// without us. A protected one is checked, and what is inside is delivered.
class Egress {
 public:
  Egress(Node& node, Associations& associations, std::optional<Steering>& steering,
         LossMeter& loss_meter, EvidenceQueue& evidence, Time now);

  // Protected packets are checked together, so their actions are set only by finish().
  void process(const Input& input, Action& action, const Moment& now);
  void finish(const Moment& now);

  TraceReceiver& traces() { return traces_; }

 private:
  Action take_unprotected(const Input& input, const ioam::Packet& packet, const Moment& now);
  Action take_protected(const Input& input, const protect::Checker::Item& item, const Moment& now);
  Action refuse(const protect::Checker::Item& item, protect::Refusal refusal);
  // Returns whether there is a user's packet inside.
  bool take_options(const Input& input, const ioam::Packet& packet, const RouterId& from,
                    ioam::AuthProtocol auth, const Moment& now);
  void take_control(const RouterId& from, const ioam::Control& control, const Moment& now);
  void take_icmp_error(const net::Icmpv6Error& error, Time now);

  Node& node_;
  Associations& associations_;
  std::optional<Steering>& steering_;
  LossMeter& loss_meter_;
  EvidenceQueue& evidence_;
  TraceReceiver traces_;
  protect::Checker checker_;
  std::vector<protect::Checker::Item> items_;
  std::vector<std::pair<const Input*, Action*>> waiting_;
};

}  // namespace shinar::dataplane
