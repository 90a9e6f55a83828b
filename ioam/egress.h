#pragma once

#include "ioam/verify/evidence.h"
#include "ioam/verify/flow_table.h"
#include "ioam/verify/path_table.h"
#include "ioam/wrapper.h"

namespace shinar::ioam {

// The receiving end of traces: it answers probes, and keeps the verdicts and the paths.
class Egress {
 public:
  Egress(const Keyring& keyring, const NodeSettings& node, const Environment& environment,
         Time now);

  // Takes a wrapped packet for our locator. `slot` is where its evidence goes, if there is room;
  // the result says whether it was used, and whether the packet is still to be unwrapped.
  struct Reception {
    bool recorded = false;
    bool unwrap = true;
  };
  Reception receive_wrapped(const Packet& packet, const Arrival& arrival, Evidence* slot);
  // A probe that our kernel has unwrapped.
  void receive_probe(const RouterId& ingress, const Control& probe, bool unwraps_plain, Time now);
  // Takes a record back from the verifier.
  void conclude(Record& record, Time now);

  void advance(Time now);
  Time deadline() const { return openings_.empty() ? freshness_.deadline() : Time(); }

  // Sees every verdict that is counted.
  std::function<void(const Record&)> observer;

  const std::array<uint64_t, kVerdictNames.size()>& verdicts() const { return verdicts_; }
  uint64_t skipped() const { return skipped_; }
  uint64_t unconfirmed() const { return freshness_.unconfirmed() + too_early_; }
  const Freshness& freshness() const { return freshness_; }
  const PathTable& paths() const { return paths_; }
  const FlowTable& flows() const { return flows_; }

 private:
  bool too_early(const Record& record) const;
  void finish(const Record& record);
  bool may_answer(const RouterId& ingress, Time now);

  const Keyring& keyring_;
  const Directory& directory_;
  const Environment& environment_;
  Time started_;
  Wrapper wrapper_;
  Examiner examiner_;
  Freshness freshness_;
  PathTable paths_;
  FlowTable flows_;
  std::array<uint64_t, kVerdictNames.size()> verdicts_{};
  uint64_t skipped_ = 0;
  uint64_t too_early_ = 0;
  std::set<RouterId> openings_;
  RateLimit answers_;
};

}  // namespace shinar::ioam
