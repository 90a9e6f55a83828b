#include "policy/path_manager.h"

#include "policy/path_choice.h"

namespace shinar::policy {
namespace {

constexpr Duration kIdlePathLifetime = 10min;
constexpr Duration kReplyTimeout = 3s;

std::string summary_of(const Path& path) {
  const size_t stretches = path.stretches();
  return fmt::format("a path of {} hops{}", path.steps.size(),
                     stretches > 0 ? fmt::format(" (unverified stretches: {})", stretches) : "");
}

}  // namespace

PathManager::PathManager(const trust::Keyring& keyring, const Statement& own,
                         StatementDatabase& database, Sender& sender, Transmit transmit, Log& log)
    : own_(own),
      database_(database),
      sender_(sender),
      log_(log),
      penalties_(keyring),
      measures_(own.router),
      finder_(own, database, penalties_, measures_),
      scout_({own, database, penalties_, measures_}),
      prober_(sender, std::move(transmit)) {}

PathState* PathManager::owner_of(uint64_t path_id) {
  const auto found = by_number_.find(PathState::number_in(path_id));
  return found != by_number_.end() ? found->second : nullptr;
}

void PathManager::set_path(const PathName& name, PathState& state, const std::optional<Path>& path,
                           std::string_view why, Time now) {
  const bool had_one = state.path.has_value();
  if (!state.use(path, now)) {
    return;
  }
  if (had_one) {
    ++state.moves;
    state.last_move = why;
  }
  log_.write(state.path ? Level::info : Level::warning, "policy " + name.policy,
             "{} to router {}{}", state.path ? summary_of(*state.path) : "no compliant path",
             name.egress.text(), had_one && state.path ? fmt::format(": {}", why) : "");
}

void PathManager::follow_changes() {
  if (std::exchange(stale_, false) || revision_ != database_.revision()) {
    revision_ = database_.revision();
    ++generation_;
    left_to_review_ = states_.size();
  }
}

// Returns false if the budget ran out first.
bool PathManager::judge_routers(const Path& path, const Policy& policy) {
  return !budget_.spent() && std::ranges::all_of(path.steps, [&](const Step& step) {
    return database_.admission(step.router, policy, budget_) != nullptr;
  });
}

// The same way with today's indices, if it complies and has no penalty.
std::optional<Path> PathManager::recheck(const Path& path, const Policy& policy, Time now) {
  // This graph is small and is not kept, so it must not pause.
  LinkGraph links(own_, database_, policy, penalties_.surcharge(policy, now), path);
  WorkBudget unlimited;
  links.build(unlimited);
  budget_.spend(WorkBudget().left() - unlimited.left());
  return links.confirm(path);
}

// Afterwards, each that has a role complies. Returns false if the budget ran out first.
bool PathManager::review_alternatives(PathState& state, Time now) {
  for (MeasuredPath& each : state.alternatives) {
    if (each.roles.none() || each.reviewed_in == generation_) {
      continue;
    }
    if (!judge_routers(each, *state.policy)) {
      return false;
    }
    each.reviewed_in = generation_;
    if (const auto kept = recheck(each, *state.policy, now)) {
      static_cast<Path&>(each) = *kept;
    } else {
      each.roles.reset();
    }
  }
  return true;
}

// Keeps the path if it still complies, or else takes an alternative that is ready. Returns false if
// the budget ran out before it could tell.
bool PathManager::confirm(const PathName& name, PathState& state, Time now) {
  if (reviewed(state) || !state.path) {
    return true;
  }
  if (!judge_routers(*state.path, *state.policy)) {
    return false;
  }
  if (const auto kept = recheck(*state.path, *state.policy, now)) {
    set_path(name, state, kept, "a router's statement has changed", now);
    state.reviewed_in = generation_;
    return true;
  }
  if (!review_alternatives(state, now)) {
    return false;
  }
  if (const MeasuredPath* ready = choose_replacement(state, now)) {
    set_path(name, state, Path(*ready), "it stood by when the last one failed", now);
    state.reviewed_in = generation_;
  }
  return true;
}

void PathManager::search(const PathName& name, const PathState& state, Time now) {
  finder_.begin({name, PathRole::challenger, generation_}, state, budget_, now);
  continue_search(now);
}

void PathManager::continue_search(Time now) {
  const auto found = finder_.run(budget_);
  if (!found) {
    return;
  }
  if (PathState& state = states_.at(found->name); state.reviewed_in < found->generation) {
    set_path(found->name, state, found->path, "the last one has failed or no longer complies", now);
    state.reviewed_in = found->generation;
  }
}

void PathManager::review_all(Time now) {
  follow_changes();
  continue_search(now);
  while (left_to_review_ > 0 && !states_.empty() && !finder_.busy() && !budget_.spent()) {
    const auto place = circling_from(states_, next_to_review_);
    auto& [name, state] = *place;
    if (!confirm(name, state, now)) {
      break;
    }
    if (!reviewed(state)) {
      search(name, state, now);
    }
    next_to_review_ = circling_past(states_, place)->first;
    --left_to_review_;
  }
  left_to_review_ = std::min(left_to_review_, states_.size());
  backlog_ = behind();
  if (!backlog_) {
    finder_.rest();
  }
}

PathState* PathManager::state(const PathName& name, const std::shared_ptr<const Policy>& policy,
                              Time now) {
  follow_changes();
  auto place = states_.find(name);
  if (place == states_.end()) {
    if (states_.size() == kMaxPathStates) {
      return nullptr;
    }
    place = states_.emplace(name, PathState{++last_number_, policy, name.options}).first;
    by_number_[last_number_] = &place->second;
    left_to_review_ = states_.size();
  }
  PathState& state = place->second;
  state.used = now;
  // With a backlog, a path gets its search in its turn, however many packets it has.
  if (confirm(name, state, now) && !reviewed(state) && !backlog_ && !finder_.busy() &&
      !budget_.spent()) {
    search(name, state, now);
  }
  return &state;
}

void PathManager::keep_only(const std::function<bool(const PathName&, const Policy&)>& wanted) {
  for (auto place = states_.begin(); place != states_.end();) {
    place = wanted(place->first, *place->second.policy) ? std::next(place) : forget(place);
  }
}

PathStates::iterator PathManager::forget(PathStates::iterator place) {
  finder_.abandon(place->first);
  scout_.abandon(place->first);
  by_number_.erase(place->second.number);
  return states_.erase(place);
}

bool PathManager::encapsulate(PathState& state, Bytes& out, const InnerPacket& inner,
                              const Moment& now) {
  if (!sender_.add(out, state.path->steps, inner, state.path->id, now)) {
    stale_ = true;
    return false;
  }
  ++state.sent;
  state.last_sent = now.steady;
  state.path->meter.note_sent(now.steady);
  PathProber::expect_confirmation(state, now.steady);
  return true;
}

// A packet that the sender has had no room to await for long enough is not lost for that.
void PathManager::seal() {
  sender_.finish([&](const Sender::Unawaited& packet) {
    PathState* state = owner_of(packet.path_id);
    MeasuredPath* path = state != nullptr ? state->find(packet.path_id) : nullptr;
    if (path != nullptr && packet.waited < 2 * (state->round_trip + Replies::kConfirmationDelay)) {
      path->meter.note_unawaited(packet.sent);
    }
  });
}

void PathManager::note_unsent(uint64_t path_id) {
  if (PathState* state = owner_of(path_id);
      state != nullptr && state->path && state->path->id == path_id && state->sent > 0) {
    --state->sent;
    state->path->meter.note_unsent();
  }
}

bool PathManager::penalise(PathState& state, size_t hop, bool bar, std::string_view why, Time now) {
  const auto& steps = state.path->steps;
  const RouterId& from = hop > 0 ? steps[hop - 1].router : own_.router;
  const bool is_new = penalties_.add(from, steps[hop], bar, *state.policy, now);
  stale_ |= is_new;
  state.last_fault =
      fmt::format("{} between routers {} and {}", why, from.text(), steps[hop].router.text());
  log_.write(Level::warning, "policy", "{}", state.last_fault);
  return is_new;
}

void PathManager::take(const Sender::Receipt& receipt, Time now) {
  PathState* state = owner_of(receipt.path_id);
  MeasuredPath* path = state != nullptr ? state->find(receipt.path_id) : nullptr;
  if (path == nullptr) {
    return;
  }
  const Time sent = now - receipt.round_trip;
  const bool delivered = receipt.outcome == Outcome::delivered;
  if (delivered && receipt.probe) {
    path->meter.note_answer(receipt.hop, sent, now);
  } else if (delivered) {
    path->meter.note_confirmed(sent);
  }
  if (!state->path || path != &*state->path || sent < state->moved) {
    return;
  }
  const size_t hops = path->steps.size();
  if (receipt.probe && receipt.hops < hops) {
    // One from before the silence says nothing of it.
    if (sent >= state->silent_since) {
      state->hops_answering = std::max(state->hops_answering, receipt.hop + 1);
    }
    return;
  }
  state->silent_since = kNever;
  if (delivered) {
    if (!receipt.probe) {
      ++state->confirmed;
    }
    state->round_trip = receipt.round_trip;
    // TCP sends no more once its window is lost, so no later packet would start the watch.
    if (state->last_sent > sent) {
      PathProber::expect_confirmation(*state, *state->last_sent);
    }
    return;
  }
  const auto kind = static_cast<size_t>(receipt.outcome);
  ++state->faults[kind];
  // A hop that could reply has its link back, so the missing one is the next.
  const size_t hop = receipt.hop + (receipt.outcome == Outcome::no_link ? 1 : 0);
  penalise(*state, std::min(hop, hops - 1), receipt.outcome == Outcome::diverted,
           kOutcomeNames[kind], now);
}

Time PathManager::watch(PathState& state, WorkBudget& budget, const Moment& now) {
  if (PathProber::end_of_silence(state) > now.steady) {
    return prober_.watch(state, budget, now);
  }
  state.last_silence = std::exchange(state.silent_since, kNever);
  // If the link had a penalty already, so had every other path. Those may only have stalled.
  if (!penalise(state, state.hops_answering, false, "silence", now.steady)) {
    for (const MeasuredPath& other : state.alternatives) {
      penalties_.shorten(own_.router, other, *state.policy, now.steady);
    }
  }
  return now.steady;
}

void PathManager::compare(const PathName& name, PathState& state, Time now) {
  const auto assess = [&](MeasuredPath& path, bool probed) {
    const bool was_lossy = path.lossy();
    path.assess(now);
    if (probed) {
      measures_.learn(path, now);
    }
    if (path.lossy() != was_lossy) {
      state.next_scouting = now;
      state.scouting_pause = {};
      state.scouted_in = 0;
    }
  };
  assess(*state.path, state.explores());
  for (MeasuredPath& each : state.alternatives) {
    assess(each, each.roles.any());
  }
  if (const auto move = choose_move(state, now)) {
    set_path(name, state, Path(*move->to), move->why, now);
  }
}

// In a circle, so that each has its turn when there are too few probes for all.
void PathManager::tend(const Moment& now) {
  measures_.forget_old(now.steady);
  scout_.advance(states_, generation_, now.steady);
  size_t probes = 0;
  auto place = circling_from(states_, next_to_measure_);
  for (size_t left = states_.size(); left > 0 && probes < kMaxMeasuringProbes; --left) {
    auto& [name, state] = *place;
    if (state.next_measurement <= now.steady && state.measured(now.steady) && reviewed(state) &&
        review_alternatives(state, now.steady)) {
      compare(name, state, now.steady);
      probes += prober_.measure(state, now);
    }
    place = circling_past(states_, place);
    next_to_measure_ = place->first;
  }
}

Time PathManager::advance(const Moment& now) {
  sender_.forget_before(now.steady - kReplyTimeout);
  stale_ |= penalties_.expire(now.steady);
  begin_turn();  // or packets that wait for a search could keep it from ending
  review_all(now.steady);
  if (next_tending_ <= now.steady) {
    next_tending_ = now.steady + kTendingPeriod;
    tend(now);
  }
  WorkBudget for_probes(kMaxStepsPerTurn);
  Time deadline = behind() ? now.steady : kNever;
  for (auto place = states_.begin(); place != states_.end();) {
    PathState& state = place->second;
    deadline = std::min({deadline, watch(state, for_probes, now),
                         state.measured(now.steady) ? next_tending_ : kNever});
    place = state.used + kIdlePathLifetime <= now.steady ? forget(place) : std::next(place);
  }
  return deadline;
}

}  // namespace shinar::policy
