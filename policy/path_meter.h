#pragma once

#include <optional>
#include <vector>

#include "base/time.h"

namespace shinar::policy {

// How many packets of a sample were lost.
struct Tally {
  size_t sent = 0;
  size_t lost = 0;

  double share() const {
    return sent > 0 ? static_cast<double>(lost) / static_cast<double>(sent) : 0;
  }
};

// Whether the difference is worth a move, and is too large to be chance.
bool loses_clearly_less(const Tally& one, const Tally& other);

// What probes and confirmations have shown of one path in the last minute. All is of the round
// trip, so it needs no agreement between clocks.
class PathMeter {
 public:
  struct Reading {
    Tally loss;
    std::optional<Duration> round_trip;
  };

  // One probe goes to each hop of the path, or only to the last.
  void note_probes(size_t hops, bool to_each_hop, Time now);
  void note_answer(size_t hop, Time sent, Time now);
  // These four are of the user's packets.
  void note_sent(Time now);
  void note_unsent();
  void note_confirmed(Time sent);
  // Its confirmation would no longer be noticed. It counts as lost only if it has been overtaken.
  void note_unawaited(Time sent);

  Reading probes_to(size_t hop, Time now) const;
  Tally confirmations(Time now) const;
  // When the latest probe that got to the end and back was sent.
  std::optional<Time> last_answered() const { return last_answered_; }
  // Of that probe; 0 if there is none.
  Duration last_round_trip() const { return last_round_trip_.value_or(Duration()); }

 private:
  static constexpr Duration kUnprobed = Duration::min();
  static constexpr Duration kUnanswered = Duration::max();

  struct Round {
    Time sent;
    std::vector<Duration> round_trips;  // by hop
  };
  struct Period {
    Time start;
    Tally tally;
  };

  Duration timeout() const;
  // Null unless it has a packet that is not confirmed.
  Tally* open_tally_for(Time sent);

  // The oldest first.
  std::vector<Round> rounds_;
  std::vector<Period> periods_;
  Time last_confirmed_{};  // when that packet was sent
  std::optional<Time> last_answered_;
  std::optional<Duration> last_round_trip_;
};

}  // namespace shinar::policy
