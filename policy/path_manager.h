#pragma once

#include "base/json.h"
#include "base/log.h"
#include "policy/limits.h"
#include "policy/packet/sender.h"
#include "policy/path_search.h"

namespace shinar::policy {

// The ingress: it keeps a path for each policy and egress, sends along it, and leaves it when it
// stops complying, goes silent or is not followed. In a large domain, checking or finding a path
// may take more than one turn of the loop.
class PathManager {
 public:
  using Name = std::pair<std::string, RouterId>;  // a policy and an egress
  struct PathState {
    std::shared_ptr<const Policy> policy;
    std::optional<Path> path;
    uint64_t path_id = 0;  // new with each path
    // The generation for which `path` is known to be right; 0 until the first search has ended.
    uint64_t reviewed_in = 0;
    Time used{};
    // Since the first packet after the last confirmation.
    Time silent_since = kNever;
    Time next_probe{};
    size_t hops_answering = 0;
    Duration round_trip{};

    uint64_t sent = 0;
    uint64_t confirmed = 0;
    uint64_t moves = 0;
    std::array<uint64_t, kOutcomeNames.size()> faults{};
    std::string last_fault;
  };

  PathManager(const trust::Keyring& keyring, const Statement& own, StatementDatabase& database,
              Transmit transmit, Log& log);

  // Null past the limit.
  PathState* state(const std::string& name, const std::shared_ptr<const Policy>& policy,
                   const RouterId& egress, Time now);
  // Whether its packets must be dropped for now: its path may have ceased to comply, or its first
  // search is under way. An earlier answer that there is no path stands until the next one.
  bool undecided(const PathState& state) const {
    return !reviewed(state) && (state.path || state.reviewed_in == 0);
  }
  // The state must have a path. Returns false if a key is missing.
  // The packet in `out` is whole, and may move, only after seal().
  bool encapsulate(PathState& state, Bytes& out, const InnerPacket& inner, const Moment& now);
  void seal() { sender_.finish(); }
  // A packet that encapsulate() has made could not be sent.
  void note_unsent(uint64_t path_id);
  bool take_reply(const Routed& reply, Time now);
  // Call when our own links or the keys have changed.
  void reconsider() { stale_ = true; }
  void keep_only(const std::function<bool(const std::string& name, const Policy&)>& wanted);
  Time advance(const Moment& now);
  // Whether advance() has paths to review.
  bool behind() const { return left_to_review_ > 0 || searching(); }
  void begin_turn() { budget_ = WorkBudget(kMaxStepsPerTurn); }
  // Adds a row for the path after `last`, and returns whether there was one.
  bool describe_next(std::optional<Name>& last, std::vector<JsonObject>& rows) const;

 private:
  using PathStates = std::map<Name, PathState>;
  // From, to, the link's number, and the policy, so that a lax one's routers cannot disturb
  // another. Number 0 bars all links between the two, since a router could renumber.
  using Penalty = std::tuple<RouterId, RouterId, uint16_t, std::string>;

  // One runs at a time. Its graph serves the next path too, if nothing has changed.
  struct Search {
    std::shared_ptr<const Policy> policy;
    uint64_t generation;
    LinkGraph graph;
    std::optional<PathSearch> path;
    std::optional<Name> state;  // whose search is under way
  };

  bool reviewed(const PathState& state) const { return state.reviewed_in == generation_; }
  bool searching() const { return search_ && search_->state; }
  LinkGraph::Surcharge surcharge(const Policy& policy, Time now) const;
  void follow_changes();
  void set_path(const Name& name, PathState& state, std::optional<Path> path);
  bool confirm(const Name& name, PathState& state, Time now);
  void begin_search(const Name& name, const PathState& state, Time now);
  void continue_search();
  void review_all(Time now);
  PathStates::iterator forget(PathStates::iterator place);
  void take(const Sender::Receipt& receipt, Time now);
  // Of the link that leads to that hop.
  void penalise(PathState& state, size_t hop, bool bar, std::string_view why, Time now);
  Time watch(PathState& state, WorkBudget& budget, const Moment& now);

  const trust::Keyring& keyring_;
  const Statement& own_;
  StatementDatabase& database_;
  Transmit transmit_;
  Log& log_;
  Sender sender_;
  PathStates states_;
  std::map<uint64_t, PathState*> by_path_id_;
  std::map<Penalty, Time> penalties_;
  uint64_t last_path_id_ = 0;
  uint64_t revision_ = 0;
  bool stale_ = false;
  uint64_t generation_ = 1;  // changes with anything that a path depends on
  // Path states are reviewed in a circle, so that changes in a row cannot starve the last ones.
  Name next_to_review_;
  size_t left_to_review_ = 0;
  bool backlog_ = false;  // the last advance() did not get through them
  std::optional<Search> search_;
  WorkBudget budget_{kMaxStepsPerTurn};
};

}  // namespace shinar::policy
