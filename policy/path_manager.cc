#include "policy/path_manager.h"

#include "policy/limits.h"

namespace shinar::policy {
namespace {

constexpr Duration kIdlePathLifetime = 10min;
constexpr Duration kReplyTimeout = 3s;
constexpr Duration kSilenceBeforeProbes = 150ms;
constexpr Duration kProbeSpacing = 75ms;
constexpr Duration kSilenceBeforeMoving = 450ms;
constexpr Duration kPenaltyLifetime = 30s;
constexpr size_t kStepsPerProbe = 300;
constexpr uint32_t kPenaltyCost = 1 << 24;  // more than any path's

}  // namespace

PathManager::PathManager(const trust::Keyring& keyring, const Statement& own,
                         StatementDatabase& database, Transmit transmit, Log& log)
    : keyring_(keyring),
      own_(own),
      database_(database),
      transmit_(std::move(transmit)),
      log_(log),
      sender_(keyring) {}

LinkGraph::Surcharge PathManager::surcharge(const Policy& policy, Time now) const {
  return [this, &policy, now](const RouterId& router, const Link& link) -> std::optional<uint32_t> {
    const auto penalised = [&](uint16_t number) {
      return !penalties_.empty() &&
             penalties_.contains({router, link.neighbour, number, policy.text});
    };
    if (link.number < kFirstLink || !keyring_.issued_key_id(link.neighbour, now) || penalised(0)) {
      return std::nullopt;
    }
    return penalised(link.number) ? kPenaltyCost : 0;
  };
}

void PathManager::set_path(const Name& name, PathState& state, std::optional<Path> path) {
  const bool same = path && state.path ? path->steps == state.path->steps : !path && !state.path;
  if (state.path && !same) {
    ++state.moves;
  }
  state.path = std::move(path);
  if (same) {
    return;
  }
  by_path_id_.erase(state.path_id);
  by_path_id_[state.path_id = ++last_path_id_] = &state;
  state.silent_since = kNever;
  state.sent = state.confirmed = 0;
  log_.write(
      state.path ? Level::info : Level::warning, "policy " + name.first, "{} to router {}",
      state.path ? fmt::format("a path of {} hops", state.path->steps.size()) : "no compliant path",
      name.second.text());
}

void PathManager::follow_changes() {
  if (std::exchange(stale_, false) || revision_ != database_.revision()) {
    revision_ = database_.revision();
    ++generation_;
    left_to_review_ = states_.size();
  }
}

// Returns false if the budget ran out before it could tell whether the path still complies.
bool PathManager::confirm(const Name& name, PathState& state, Time now) {
  if (reviewed(state) || !state.path) {
    return true;
  }
  if (budget_.spent()) {
    return false;
  }
  for (const Step& step : state.path->steps) {
    if (database_.admission(step.router, *state.policy, budget_) == nullptr) {
      return false;
    }
  }
  // This graph is small and is not kept, so it must not pause.
  LinkGraph links(own_, database_, *state.policy, surcharge(*state.policy, now), *state.path);
  WorkBudget unlimited;
  links.build(unlimited);
  budget_.spend(WorkBudget().left() - unlimited.left());
  if (const auto kept = links.confirm(*state.path)) {
    set_path(name, state, kept);
    state.reviewed_in = generation_;
  }
  return true;
}

void PathManager::begin_search(const Name& name, const PathState& state, Time now) {
  if (!search_ || search_->policy != state.policy || search_->generation != generation_) {
    budget_.spend(database_.entries().size());
    search_.emplace(Search{state.policy,
                           generation_,
                           {own_, database_, *state.policy, surcharge(*state.policy, now)}});
  }
  search_->state = name;
  search_->path.emplace(search_->graph, name.second);
}

// A change does not end a search, or in a busy domain none might ever finish. Its result then
// belongs to an earlier generation, and is reviewed like any other.
void PathManager::continue_search() {
  if (!searching() || !search_->graph.build(budget_) || !search_->path->run(budget_)) {
    return;
  }
  const Name name = *std::exchange(search_->state, std::nullopt);
  if (PathState& state = states_.at(name); state.reviewed_in < search_->generation) {
    set_path(name, state, search_->path->path());
    state.reviewed_in = search_->generation;
  }
}

void PathManager::review_all(Time now) {
  follow_changes();
  continue_search();
  while (left_to_review_ > 0 && !states_.empty() && !searching() && !budget_.spent()) {
    auto place = states_.lower_bound(next_to_review_);
    place = place != states_.end() ? place : states_.begin();
    auto& [name, state] = *place;
    if (!confirm(name, state, now)) {
      break;
    }
    if (!reviewed(state)) {
      begin_search(name, state, now);
      continue_search();
    }
    next_to_review_ = std::next(place) != states_.end() ? std::next(place)->first : Name();
    --left_to_review_;
  }
  left_to_review_ = std::min(left_to_review_, states_.size());
  backlog_ = behind();
  if (!backlog_) {
    search_.reset();
  }
}

PathManager::PathState* PathManager::state(const std::string& name,
                                           const std::shared_ptr<const Policy>& policy,
                                           const RouterId& egress, Time now) {
  follow_changes();
  auto place = states_.find({name, egress});
  if (place == states_.end()) {
    if (states_.size() == kMaxPathStates) {
      return nullptr;
    }
    place = states_.emplace(Name(name, egress), PathState{policy}).first;
    left_to_review_ = states_.size();
  }
  PathState& state = place->second;
  state.used = now;
  // With a backlog, a path gets its search in its turn, however many packets it has.
  if (confirm(place->first, state, now) && !reviewed(state) && !backlog_ && !searching() &&
      !budget_.spent()) {
    begin_search(place->first, state, now);
    continue_search();
  }
  return &state;
}

void PathManager::keep_only(const std::function<bool(const std::string&, const Policy&)>& wanted) {
  for (auto place = states_.begin(); place != states_.end();) {
    place = wanted(place->first.first, *place->second.policy) ? std::next(place) : forget(place);
  }
}

PathManager::PathStates::iterator PathManager::forget(PathStates::iterator place) {
  if (search_ && search_->state == place->first) {
    search_->state.reset();
  }
  by_path_id_.erase(place->second.path_id);
  return states_.erase(place);
}

bool PathManager::encapsulate(PathState& state, Bytes& out, const InnerPacket& inner,
                              const Moment& now) {
  if (!sender_.add(out, state.path->steps, inner, state.path_id, now)) {
    stale_ = true;
    return false;
  }
  ++state.sent;
  if (state.silent_since == kNever) {
    state.silent_since = now.steady;
    state.next_probe = now.steady + kSilenceBeforeProbes + state.round_trip;
    state.hops_answering = 0;
  }
  return true;
}

void PathManager::note_unsent(uint64_t path_id) {
  if (const auto found = by_path_id_.find(path_id); found != by_path_id_.end()) {
    --found->second->sent;
  }
}

void PathManager::penalise(PathState& state, size_t hop, bool bar, std::string_view why, Time now) {
  const auto& steps = state.path->steps;
  const RouterId& from = hop > 0 ? steps[hop - 1].router : own_.router;
  const Penalty link(from, steps[hop].router, bar ? 0 : steps[hop].arrival, state.policy->text);
  stale_ |= penalties_.insert_or_assign(link, now + kPenaltyLifetime).second;
  state.last_fault =
      fmt::format("{} between routers {} and {}", why, from.text(), steps[hop].router.text());
  log_.write(Level::warning, "policy", "{}", state.last_fault);
}

void PathManager::take(const Sender::Receipt& receipt, Time now) {
  const auto found = by_path_id_.find(receipt.path_id);
  if (found == by_path_id_.end()) {
    return;
  }
  PathState& state = *found->second;
  const size_t hops = state.path->steps.size();
  if (receipt.probe && receipt.hops < hops) {
    state.hops_answering = std::max(state.hops_answering, receipt.hop + 1);
    return;
  }
  state.silent_since = kNever;
  if (receipt.outcome == Outcome::delivered) {
    if (!receipt.probe) {
      ++state.confirmed;
    }
    state.round_trip = receipt.round_trip;
    return;
  }
  const auto kind = static_cast<size_t>(receipt.outcome);
  ++state.faults[kind];
  // A hop that could reply has its link back, so the missing one is the next.
  const size_t hop = receipt.hop + (receipt.outcome == Outcome::no_link ? 1 : 0);
  penalise(state, std::min(hop, hops - 1), receipt.outcome == Outcome::diverted,
           kOutcomeNames[kind], now);
}

bool PathManager::take_reply(const Routed& reply, Time now) {
  return sender_.take_reply(reply, now,
                            [&](const Sender::Receipt& receipt) { take(receipt, now); });
}

// Babel takes seconds to notice a link that fails silently. Probes to each hop find it sooner.
Time PathManager::watch(PathState& state, WorkBudget& budget, const Moment& now) {
  if (state.silent_since == kNever) {
    return kNever;
  }
  const Time timeout = state.silent_since + kSilenceBeforeMoving + 2 * state.round_trip;
  const std::span<const Step> steps = state.path->steps;
  if (timeout <= now.steady) {
    state.silent_since = kNever;
    penalise(state, state.hops_answering, false, "silence", now.steady);
    return now.steady;
  }
  if (state.next_probe <= now.steady && !budget.spent()) {
    state.next_probe = now.steady + kProbeSpacing;
    budget.spend(kStepsPerProbe * steps.size());
    for (size_t hops = state.hops_answering + 1; hops <= steps.size(); ++hops) {
      std::vector<Step> part(steps.begin(), steps.begin() + static_cast<ptrdiff_t>(hops));
      part.back().index = 0;
      if (const auto probe = sender_.encapsulate(part, {}, state.path_id, now)) {
        transmit_(*probe, steps[0].arrival);
      }
    }
  }
  return std::min(timeout, state.next_probe);
}

Time PathManager::advance(const Moment& now) {
  sender_.forget_before(now.steady - kReplyTimeout);
  stale_ |=
      std::erase_if(penalties_, [&](const auto& each) { return each.second <= now.steady; }) > 0;
  begin_turn();  // or packets that wait for a search could keep it from ending
  review_all(now.steady);
  WorkBudget for_probes(kMaxStepsPerTurn);
  Time deadline = behind() ? now.steady : kNever;
  for (auto place = states_.begin(); place != states_.end();) {
    PathState& state = place->second;
    deadline = std::min(deadline, watch(state, for_probes, now));
    place = state.used + kIdlePathLifetime <= now.steady ? forget(place) : std::next(place);
  }
  return deadline;
}

bool PathManager::describe_next(std::optional<Name>& last, std::vector<JsonObject>& rows) const {
  const auto next = last ? states_.upper_bound(*last) : states_.begin();
  if (next == states_.end()) {
    return false;
  }
  const auto& [name, state] = *next;
  last = name;
  std::vector<JsonObject> hops;
  for (const Step& step : state.path.value_or(Path()).steps) {
    hops.push_back(JsonObject().add("router_id", step.router.text()).add("index", step.index));
  }
  JsonObject faults;
  for (auto kind = static_cast<size_t>(Outcome::clock); kind < kOutcomeNames.size(); ++kind) {
    faults.add(kOutcomeNames[kind], state.faults[kind]);
  }
  rows.push_back(JsonObject()
                     .add("policy", name.first)
                     .add("egress", name.second.text())
                     .add("hops", hops)
                     .add("cost", state.path ? std::optional(state.path->cost) : std::nullopt)
                     .add("sent", state.sent)
                     .add("confirmed", state.confirmed)
                     .add("moves", state.moves)
                     .add("faults", faults)
                     .add("last_fault", state.last_fault.empty()
                                            ? std::nullopt
                                            : std::optional(state.last_fault)));
  return true;
}

}  // namespace shinar::policy
