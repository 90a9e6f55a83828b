#pragma once

#include "base/json.h"
#include "dataplane/action.h"
#include "dataplane/protector.h"
#include "policy/packet/hop.h"
#include "protect/checker.h"

namespace shinar::dataplane {

// Why a packet that a `steer` rule has selected has not been steered.
enum class Unsteered : uint8_t {
  no_path,
  best_effort,
  no_key,
  too_big,
  from_the_mesh,
  send_failed,
  ambiguous
};
inline constexpr std::array<std::string_view, 7> kUnsteeredNames{
    "no_path", "best_effort", "no_key", "too_big", "from_the_mesh", "send_failed", "ambiguous"};

// A count for each value of an enumeration, whose names are in `Names`.
template <class Cause, const auto& Names>
class CountsBy {
 public:
  static std::string_view name(Cause cause) { return Names[static_cast<size_t>(cause)]; }

  uint64_t& operator[](Cause cause) { return counts_[static_cast<size_t>(cause)]; }
  uint64_t operator[](Cause cause) const { return counts_[static_cast<size_t>(cause)]; }
  // Counts one packet.
  Action drop(Cause cause) {
    ++(*this)[cause];
    return Action::drop(name(cause));
  }
  JsonObject json() const { return counts_by_name(Names, counts_); }

 private:
  std::array<uint64_t, Names.size()> counts_{};
};

// What has become of the packets. One that was to be sent counts only once it has been.
struct Counters {
  uint64_t traced = 0;
  uint64_t companions = 0;  // among those
  CountsBy<SkipReason, kSkipReasonNames> untraced;

  CountsBy<ioam::Signing, ioam::kSigningNames> signing;
  uint64_t ioam_off = 0;
  uint64_t signed_but_unsent = 0;
  uint64_t refused_at_the_edge = 0;

  uint64_t protected_sent = 0;
  CountsBy<Unsent, kUnsentNames> unsent;
  uint64_t accepted = 0;
  CountsBy<protect::Refusal, protect::kRefusalNames> refused;
  uint64_t bad_requests = 0;
  uint64_t undelivered = 0;
  uint64_t overflowed = 0;  // protected or steered packets that the kernel had no room to hand over

  uint64_t steered = 0;
  CountsBy<Unsteered, kUnsteeredNames> unsteered;
  CountsBy<policy::Outcome, policy::kOutcomeNames> as_a_hop;
  uint64_t unrelayed = 0;
  uint64_t bad_replies = 0;

  uint64_t by_output_cache = 0;  // among all that were sent
  uint64_t by_ebpf = 0;          // among those that were forwarded or signed
};

}  // namespace shinar::dataplane
