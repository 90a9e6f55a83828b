#pragma once

#include "ioam/verify/chain_verifier.h"
#include "ioam/verify/path_table.h"
#include "ioam/wrapper.h"

namespace shinar::ioam {

// What the egress says of a requested trace, as the ingress reads it.
struct TraceResult {
  Verdict verdict{};
  // It is signed with the ingress's key, so nobody on the way back can have changed it.
  bool authentic = false;
  ByteView trace;
};

std::optional<TraceResult> read_trace_result(const Control& control, const Directory& directory);

// The receiving end of traces: it answers probes, and keeps the verdicts and the paths.
class Egress {
 public:
  Egress(const Directory& directory, const NodeSettings& node, const Environment& environment,
         Time now);

  // Takes a wrapped packet for our locator. `slot` is where its record goes, if there is room;
  // the result says whether it was used, and whether the packet is still to be unwrapped.
  struct Arrival {
    bool recorded = false;
    bool unwrap = true;
  };
  Arrival receive_wrapped(const Packet& packet, const RouterId& ingress, bool ioam_was_on,
                          Record* slot, Time now);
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
  const Freshness& freshness() const { return freshness_; }
  const PathTable& paths() const { return paths_; }

 private:
  void finish(const Record& record);
  void send_trace_result(const Record& record);
  bool may_answer(const RouterId& ingress, Time now);

  const Directory& directory_;
  const Environment& environment_;
  Wrapper wrapper_;
  Sha256 hash_;
  Freshness freshness_;
  PathTable paths_;
  std::array<uint64_t, kVerdictNames.size()> verdicts_{};
  uint64_t skipped_ = 0;
  std::set<RouterId> openings_;
  RateLimit answers_;
};

}  // namespace shinar::ioam
