#pragma once

#include "dataplane/encapsulator.h"
#include "dataplane/loss/loss_auditor.h"
#include "ioam/verify/evidence.h"
#include "ioam/verify/flow_table.h"
#include "ioam/verify/freshness.h"
#include "ioam/verify/path_table.h"

namespace shinar::dataplane {

// The receiving end of traces: it answers probes, and keeps the verdicts and the paths.
class TraceReceiver {
 public:
  TraceReceiver(const trust::Keyring& keyring, const ioam::NodeSettings& node,
                const Environment& environment, Time now);

  // Takes an encapsulated packet for our locator. `slot` is where its evidence goes, if there is
  // room; the result says whether it was used, and whether the packet is still to be decapsulated.
  struct Reception {
    bool recorded = false;
    bool decapsulate = true;
    bool urgent = false;  // its sender waits for the verdict
  };
  Reception receive_encapsulated(const ioam::Packet& packet, const ioam::Arrival& arrival,
                                 ioam::Evidence* slot);
  // A probe that our kernel has decapsulated.
  void receive_probe(const RouterId& ingress, const ioam::Control& probe, bool decapsulates_plain,
                     Time now);
  void receive_audit_report(const RouterId& from, const ioam::Control& control) {
    auditor_.take_report(from, control);
  }
  // These take records back from the verifier.
  void conclude(std::span<ioam::Evidence> batch, Time now);
  void conclude(ioam::Record& record, Time now);

  // Traces that the kernel had no room to hand over.
  void note_missed(uint64_t count) { skipped_ += count; }

  void advance(Time now);
  Time deadline() const {
    return openings_.empty() ? std::min(freshness_.deadline(), auditor_.deadline()) : Time();
  }

  // Sees every verdict that is counted.
  std::function<void(const ioam::Record&)> observer;
  // Whether the records of `signature` traces are to have their packets.
  bool keeps_packets = false;

  const std::array<uint64_t, ioam::kVerdictNames.size()>& verdicts() const { return verdicts_; }
  uint64_t skipped() const { return skipped_; }
  uint64_t unconfirmed() const { return freshness_.unconfirmed() + too_early_; }
  const ioam::PathTable& paths() const { return paths_; }
  const ioam::FlowTable& flows() const { return flows_; }

 private:
  bool too_early(const ioam::Record& record) const;
  uint64_t add_to_paths(const ioam::Record& record);
  void finish(const ioam::Record& record);
  bool may_answer(const RouterId& ingress, Time now);

  const trust::Keyring& keyring_;
  const trust::LocatorTable& locators_;
  const Environment& environment_;
  Time started_;
  Encapsulator encapsulator_;
  ioam::Examiner examiner_;
  ioam::Freshness freshness_;
  ioam::PathTable paths_;
  LossAuditor auditor_;
  ioam::FlowTable flows_;
  std::array<uint64_t, ioam::kVerdictNames.size()> verdicts_{};
  uint64_t skipped_ = 0;
  uint64_t too_early_ = 0;
  std::set<RouterId> openings_;
  RateLimit answers_;
};

}  // namespace shinar::dataplane
