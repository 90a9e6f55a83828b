#pragma once

#include "dataplane/egress.h"
#include "dataplane/ingress.h"
#include "dataplane/loss/loss_meter.h"

namespace shinar::dataplane {

// What becomes of each packet, in every role. It does no I/O and reads no clock, so the daemon, the
// tests and the fuzzer drive the same code.
//
// After any call, the caller sends what is in the outbox, notes each failure there, and calls
// settle(), until the outbox stays empty.
class DataPlane {
 public:
  DataPlane(const trust::Domain& domain, const RouterId& self, Observers observers,
            EvidenceQueue& evidence, Log& log, Time now);

  // Returns the one that it replaces.
  Snapshot use(Snapshot snapshot, const Moment& now);
  // One action for each packet, valid until the next call. The packets are not changed.
  std::span<const Action> process(std::span<const Input> batch, const Moment& now);
  // Returns when to call it again.
  Time advance(const Moment& now);
  // Counts what has been sent and what has not, and takes it out of the outbox.
  void settle(const Moment& now);

  Outbox& outbox() { return node_.outbox; }
  Node& node() { return node_; }
  Associations& associations() { return associations_; }
  TraceReceiver& traces() { return egress_.traces(); }
  LossMeter& loss_meter() { return loss_meter_; }
  // Null if the router takes no part in policy routing.
  Steering* steering() { return steering_ ? &*steering_ : nullptr; }

 private:
  void follow_keys(const Snapshot& before, Time now);
  void follow_settings(const Moment& now);
  void follow_locators(const Snapshot& before, Time now);
  void count_sent(const Transmission& sent, const Moment& now);
  void count_failure(const Transmission& failed);

  Node node_;
  Associations associations_;
  LossMeter loss_meter_;
  std::optional<Steering> steering_;
  Tracer tracer_;
  Ingress ingress_;
  Egress egress_;
  std::vector<Action> actions_;
};

}  // namespace shinar::dataplane
