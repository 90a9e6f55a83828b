#pragma once

#include "base/log.h"
#include "policy/limits.h"
#include "policy/path_prober.h"
#include "policy/path_scout.h"

namespace shinar::policy {

// The ingress: it keeps a path for each policy and egress, sends along it, and leaves it when it
// stops complying, goes silent, is not followed, or another is better. In a large domain, checking
// or finding a path may take more than one turn of the loop.
class PathManager {
 public:
  PathManager(const trust::Keyring& keyring, const Statement& own, StatementDatabase& database,
              Sender& sender, Transmit transmit, Log& log);

  // Null past the limit.
  PathState* state(const PathName& name, const std::shared_ptr<const Policy>& policy, Time now);
  // Whether its packets must be dropped for now: its path may have ceased to comply, or its first
  // search is under way. An earlier answer that there is no path stands until the next one.
  bool undecided(const PathState& state) const {
    return !reviewed(state) && (state.path || state.reviewed_in == 0);
  }
  // The state must have a path. Returns false if a key is missing.
  // The packet in `out` is whole, and may move, only after seal().
  bool encapsulate(PathState& state, Bytes& out, const InnerPacket& inner, const Moment& now);
  void seal();
  // A packet that encapsulate() has made could not be sent.
  void note_unsent(uint64_t path_id);
  // It ignores a receipt for a path that is not one of its own.
  void take(const Sender::Receipt& receipt, Time now);
  // Call when our own links or the keys have changed.
  void reconsider() { stale_ = true; }
  void keep_only(const std::function<bool(const PathName&, const Policy&)>& wanted);
  Time advance(const Moment& now);
  // Whether advance() has paths to review.
  bool behind() const { return left_to_review_ > 0 || finder_.busy(); }
  void begin_turn() { budget_ = WorkBudget(kMaxStepsPerTurn); }
  const PathStates& states() const { return states_; }

 private:
  bool reviewed(const PathState& state) const { return state.reviewed_in == generation_; }
  PathState* owner_of(uint64_t path_id);
  void follow_changes();
  void set_path(const PathName& name, PathState& state, const std::optional<Path>& path,
                std::string_view why, Time now);
  bool judge_routers(const Path& path, const Policy& policy);
  std::optional<Path> recheck(const Path& path, const Policy& policy, Time now);
  bool review_alternatives(PathState& state, Time now);
  bool confirm(const PathName& name, PathState& state, Time now);
  void search(const PathName& name, const PathState& state, Time now);
  void continue_search(Time now);
  void review_all(Time now);
  PathStates::iterator forget(PathStates::iterator place);
  // Of the link that leads to that hop. Returns false if it had that penalty already.
  bool penalise(PathState& state, size_t hop, bool bar, std::string_view why, Time now);
  Time watch(PathState& state, WorkBudget& budget, const Moment& now);
  void compare(const PathName& name, PathState& state, Time now);
  void tend(const Moment& now);

  const Statement& own_;
  StatementDatabase& database_;
  Sender& sender_;
  Log& log_;
  LinkPenalties penalties_;
  LinkMeasures measures_;
  PathFinder finder_;
  PathScout scout_;
  PathProber prober_;

  PathStates states_;
  std::map<uint32_t, PathState*> by_number_;
  uint32_t last_number_ = 0;
  uint64_t revision_ = 0;
  bool stale_ = false;
  uint64_t generation_ = 1;  // changes with anything that a path depends on
  // Path states are reviewed in a circle, so that changes in a row cannot starve the last ones.
  PathName next_to_review_;
  size_t left_to_review_ = 0;
  bool backlog_ = false;  // the last advance() did not get through them
  PathName next_to_measure_;
  Time next_tending_{};
  WorkBudget budget_{kMaxStepsPerTurn};
};

}  // namespace shinar::policy
