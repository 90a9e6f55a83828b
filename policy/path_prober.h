#pragma once

#include "policy/packet/sender.h"
#include "policy/path_state.h"
#include "policy/work_budget.h"

namespace shinar::policy {

// Sends an ingress's probes: those that find where a silent path ends, and those that measure.
class PathProber {
 public:
  PathProber(Sender& sender, Transmit transmit) : sender_(sender), transmit_(std::move(transmit)) {}

  // Call with each packet that is sent.
  static void expect_confirmation(PathState& state, Time now);
  // kNever unless a confirmation is awaited.
  static Time end_of_silence(const PathState& state);
  // Returns when it next has something to do.
  Time watch(PathState& state, WorkBudget& budget, const Moment& now);
  // Probes the paths that are due, and returns how many probes that took.
  size_t measure(PathState& state, const Moment& now);

 private:
  void probe(const MeasuredPath& path, size_t hop, const Moment& now);
  size_t send_round(MeasuredPath& path, bool to_each_hop, const Moment& now);

  Sender& sender_;
  Transmit transmit_;
};

}  // namespace shinar::policy
