#pragma once

#include <memory>

#include "base/router_id.h"
#include "base/time.h"
#include "ioam/wire/control.h"
#include "ioam/wire/edge_options.h"
#include "ioam/wire/integrity.h"
#include "ioam/wire/trace.h"

namespace shinar::ioam {

enum class Verdict : uint8_t { valid, forged, replayed, unsigned_hop, unknown_key, malformed };
inline constexpr std::array<std::string_view, 6> kVerdictNames{
    "valid", "forged", "replayed", "unsigned", "unknown-key", "malformed"};

inline std::string_view name(Verdict verdict) {
  return kVerdictNames[static_cast<size_t>(verdict)];
}

// Of signed traces, by their counters.
struct Tally {
  uint64_t lost = 0;
  uint64_t reordered = 0;
};

// What has been found out about one packet.
struct Record {
  // The verifier reads whole vectors, past the end of the trace.
  static constexpr size_t kSlack = 48;

  RouterId ingress;
  Time arrived{};
  std::optional<ControlType> control;
  uint64_t nonce = 0;
  std::optional<Integrity> integrity;

  // Empty until somebody has judged.
  std::optional<Verdict> verdict;
  std::string_view reason;
  // The first hop that the verdict is about, where the method can tell.
  std::optional<uint8_t> failed_hop;
  // Of its options, if none is in ours.
  std::optional<uint16_t> other_namespace;
  // That hop's key may be one that we knew before we restarted.
  bool key_missing = false;
  // The chain holds for every hop that signed, so the index and the counter are the ingress's.
  bool authentic = false;
  // If not, the trace is a stand-in for the ingress's signature.
  bool has_trace = true;
  // Its Edge-to-Edge option, unless AH or SPAO has authenticated that.
  std::optional<EdgeToEdge> edge;
  // Of all that its ingress has sent so far, if it is authentic.
  Tally tally;
  Duration since_1970{};
  // The whole packet, while somebody exports the traces that another validator can check.
  std::shared_ptr<const Bytes> packet;
  uint8_t trace_size = 0;

  std::array<uint8_t, kTraceHeaderSize + kMaxTraceArea + kSlack> trace_storage;

  ByteView trace() const { return ByteView(trace_storage).first(trace_size); }
  uint32_t failed_node_id() const { return node_id_in(parse_trace(trace())->entry(*failed_hop)); }
  void start(const RouterId& from, const Moment& now) {
    ingress = from;
    arrived = now.steady;
    since_1970 = now.since_1970;
    has_trace = true;
    edge.reset();
    control.reset();
    other_namespace.reset();
    verdict.reset();
    failed_hop.reset();
    key_missing = authentic = false;
    trace_size = 0;
  }
  void judge(Verdict judged, std::string_view why) {
    verdict = judged;
    reason = why;
    failed_hop.reset();
  }
  void lack_key(size_t hop) {
    judge(Verdict::unknown_key, "there is no key for a hop");
    failed_hop = hop;
    key_missing = true;
  }
};

}  // namespace shinar::ioam
