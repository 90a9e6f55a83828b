#pragma once

#include "base/router_id.h"
#include "base/time.h"
#include "ioam/wire/control.h"
#include "ioam/wire/integrity.h"
#include "ioam/wire/trace.h"

namespace shinar::ioam {

enum class Verdict : uint8_t { valid, forged, replayed, unsigned_hop, unknown_key, malformed };
inline constexpr std::array<std::string_view, 6> kVerdictNames{
    "valid", "forged", "replayed", "unsigned", "unknown-key", "malformed"};

inline std::string_view name(Verdict verdict) {
  return kVerdictNames[static_cast<size_t>(verdict)];
}

// All that verification needs of one packet, with no pointer into it: the packet has long gone
// on its way when the verifier gets here.
struct Record {
  RouterId ingress;
  Time arrived{};
  std::optional<ControlType> control;
  uint64_t nonce = 0;

  std::array<uint8_t, 255> trace_storage;
  uint8_t trace_size = 0;
  bool own_entry = false;  // the newest one was written by our kernel
  std::optional<Integrity> integrity;
  Tag seed{};

  // Empty until somebody has judged.
  std::optional<Verdict> verdict;
  std::string_view reason;
  // The chain holds for every hop that signed, so the index and the counter are the ingress's.
  bool authentic = false;

  ByteView trace() const { return ByteView(trace_storage).first(trace_size); }
  void judge(Verdict judged, std::string_view why) {
    verdict = judged;
    reason = why;
  }
};

}  // namespace shinar::ioam
