#pragma once

#include "policy/path_state.h"

// Whether to leave a path for one of its alternatives. It goes by their last assessment.
namespace shinar::policy {

// Probes that must have had time to come back before a path is judged.
inline constexpr size_t kProbesBeforeJudging = 10;

struct Move {
  const MeasuredPath* to;
  std::string_view why;
};

// An alternative that is better by a margin, and has stayed so for long enough. It notes since when
// each has been better.
std::optional<Move> choose_move(PathState& state, Time now);
// The best alternative that is known to work, for when the path in use can no longer be taken.
MeasuredPath* choose_replacement(PathState& state, Time now);
// Whether more probes would soon settle how the path compares with the others.
bool in_doubt(const MeasuredPath& path, const PathState& state);

}  // namespace shinar::policy
