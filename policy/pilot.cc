#include "policy/pilot.h"

namespace shinar::policy {
namespace {

constexpr size_t kMostCourses = 4096;
constexpr Duration kIdleCourse = 10min;
constexpr Duration kReplyPatience = 3s;
constexpr Duration kSilenceBeforeProbes = 150ms;
constexpr Duration kProbeSpacing = 75ms;
constexpr Duration kSilenceBeforeMoving = 450ms;
constexpr Duration kDoubtLifetime = 30s;
constexpr size_t kStepsPerProbe = 300;
constexpr uint32_t kDoubtedCost = 1 << 24;  // more than any path's

}  // namespace

Pilot::Pilot(const trust::Keyring& keyring, const Statement& own, Atlas& atlas, Transmit transmit,
             Log& log)
    : keyring_(keyring),
      own_(own),
      atlas_(atlas),
      transmit_(std::move(transmit)),
      log_(log),
      sender_(keyring) {}

LinkGraph::Surcharge Pilot::surcharge(const Policy& policy, Time now) const {
  return [this, &policy, now](const RouterId& router, const Link& link) -> std::optional<uint32_t> {
    const auto doubted = [&](uint16_t number) {
      return !doubts_.empty() && doubts_.contains({router, link.neighbour, number, policy.text});
    };
    if (link.number < kFirstLink || !keyring_.issued_key_id(link.neighbour, now) || doubted(0)) {
      return std::nullopt;
    }
    return doubted(link.number) ? kDoubtedCost : 0;
  };
}

void Pilot::set_path(const Name& name, Course& course, std::optional<Path> path) {
  const bool same = path && course.path ? path->steps == course.path->steps : !path && !course.path;
  course.moves += course.path && !same ? 1 : 0;
  course.path = std::move(path);
  if (same) {
    return;
  }
  tickets_.erase(course.ticket);
  tickets_[course.ticket = ++last_ticket_] = &course;
  course.silent_since = kNever;
  course.sent = course.confirmed = 0;
  log_.write(course.path ? Level::info : Level::warning, "policy " + name.first, "{} to router {}",
             course.path ? fmt::format("a path of {} hops", course.path->steps.size())
                         : "no compliant path",
             name.second.text());
}

void Pilot::follow_changes() {
  if (std::exchange(stale_, false) || revision_ != atlas_.revision()) {
    revision_ = atlas_.revision();
    ++generation_;
    left_to_review_ = courses_.size();
  }
}

// Returns false if the budget ran out before it could tell whether the path still complies.
bool Pilot::confirm(const Name& name, Course& course, Time now) {
  if (reviewed(course) || !course.path) {
    return true;
  }
  if (budget_.spent()) {
    return false;
  }
  for (const Step& step : course.path->steps) {
    if (atlas_.admission(step.router, *course.policy, budget_) == nullptr) {
      return false;
    }
  }
  // This graph is small and is not kept, so it must not pause.
  LinkGraph links(own_, atlas_, *course.policy, surcharge(*course.policy, now), *course.path);
  WorkBudget unlimited;
  links.build(unlimited);
  budget_.spend(WorkBudget().left() - unlimited.left());
  if (const auto kept = links.confirm(*course.path)) {
    set_path(name, course, kept);
    course.reviewed_in = generation_;
  }
  return true;
}

void Pilot::begin_search(const Name& name, const Course& course, Time now) {
  if (!search_ || search_->policy != course.policy || search_->generation != generation_) {
    budget_.spend(atlas_.entries().size());
    search_.emplace(Search{course.policy,
                           generation_,
                           {own_, atlas_, *course.policy, surcharge(*course.policy, now)}});
  }
  search_->course = name;
  search_->path.emplace(search_->graph, name.second);
}

// A change does not end a search, or in a busy domain none might ever finish. Its result then
// belongs to an earlier generation, and is reviewed like any other.
void Pilot::continue_search() {
  if (!searching() || !search_->graph.build(budget_) || !search_->path->run(budget_)) {
    return;
  }
  const Name name = *std::exchange(search_->course, std::nullopt);
  if (Course& course = courses_.at(name); course.reviewed_in < search_->generation) {
    set_path(name, course, search_->path->path());
    course.reviewed_in = search_->generation;
  }
}

void Pilot::review_all(Time now) {
  follow_changes();
  continue_search();
  while (left_to_review_ > 0 && !courses_.empty() && !searching() && !budget_.spent()) {
    auto place = courses_.lower_bound(next_to_review_);
    place = place != courses_.end() ? place : courses_.begin();
    auto& [name, course] = *place;
    if (!confirm(name, course, now)) {
      break;
    }
    if (!reviewed(course)) {
      begin_search(name, course, now);
      continue_search();
    }
    next_to_review_ = std::next(place) != courses_.end() ? std::next(place)->first : Name();
    --left_to_review_;
  }
  left_to_review_ = std::min(left_to_review_, courses_.size());
  backlog_ = behind();
  if (!backlog_) {
    search_.reset();
  }
}

Pilot::Course* Pilot::course(const std::string& name, const std::shared_ptr<const Policy>& policy,
                             const RouterId& egress, Time now) {
  follow_changes();
  auto place = courses_.find({name, egress});
  if (place == courses_.end()) {
    if (courses_.size() == kMostCourses) {
      return nullptr;
    }
    place = courses_.emplace(Name(name, egress), Course{policy}).first;
    left_to_review_ = courses_.size();
  }
  Course& course = place->second;
  course.used = now;
  // With a backlog, a course gets its search in its turn, however many packets it has.
  if (confirm(place->first, course, now) && !reviewed(course) && !backlog_ && !searching() &&
      !budget_.spent()) {
    begin_search(place->first, course, now);
    continue_search();
  }
  return &course;
}

void Pilot::keep_only(const std::function<bool(const std::string&, const Policy&)>& wanted) {
  for (auto place = courses_.begin(); place != courses_.end();) {
    place = wanted(place->first.first, *place->second.policy) ? std::next(place) : forget(place);
  }
}

Pilot::Courses::iterator Pilot::forget(Courses::iterator place) {
  if (search_ && search_->course == place->first) {
    search_->course.reset();
  }
  tickets_.erase(place->second.ticket);
  return courses_.erase(place);
}

bool Pilot::send(Course& course, const Cargo& cargo, const Moment& now) {
  const auto wrapped = sender_.wrap(course.path->steps, cargo, course.ticket, now);
  if (!wrapped) {
    stale_ = true;
    return false;
  }
  transmit_(*wrapped, course.path->steps[0].arrival);
  ++course.sent;
  if (course.silent_since == kNever) {
    course.silent_since = now.steady;
    course.next_probe = now.steady + kSilenceBeforeProbes + course.round_trip;
    course.hops_answering = 0;
  }
  return true;
}

void Pilot::doubt(Course& course, size_t hop, bool bar, std::string_view why, Time now) {
  const auto& steps = course.path->steps;
  const RouterId& from = hop > 0 ? steps[hop - 1].router : own_.router;
  const Doubt link(from, steps[hop].router, bar ? 0 : steps[hop].arrival, course.policy->text);
  stale_ |= doubts_.insert_or_assign(link, now + kDoubtLifetime).second;
  course.last_fault =
      fmt::format("{} between routers {} and {}", why, from.text(), steps[hop].router.text());
  log_.write(Level::warning, "policy", "{}", course.last_fault);
}

void Pilot::take(const Sender::Receipt& receipt, Time now) {
  const auto found = tickets_.find(receipt.ticket);
  if (found == tickets_.end()) {
    return;
  }
  Course& course = *found->second;
  const size_t hops = course.path->steps.size();
  if (receipt.probe && receipt.hops < hops) {
    course.hops_answering = std::max(course.hops_answering, receipt.hop + 1);
    return;
  }
  course.silent_since = kNever;
  if (receipt.outcome == Outcome::delivered) {
    course.confirmed += receipt.probe ? 0 : 1;
    course.round_trip = receipt.round_trip;
    return;
  }
  const auto kind = static_cast<size_t>(receipt.outcome);
  ++course.faults[kind];
  // A hop that could reply has its link back, so the missing one is the next.
  const size_t hop = receipt.hop + (receipt.outcome == Outcome::no_link ? 1 : 0);
  doubt(course, std::min(hop, hops - 1), receipt.outcome == Outcome::diverted, kOutcomeNames[kind],
        now);
}

bool Pilot::take_reply(const Routed& reply, Time now) {
  return sender_.take_reply(reply, now,
                            [&](const Sender::Receipt& receipt) { take(receipt, now); });
}

// Babel takes seconds to notice a link that fails silently. Probes to each hop find it sooner.
Time Pilot::watch(Course& course, WorkBudget& budget, const Moment& now) {
  if (course.silent_since == kNever) {
    return kNever;
  }
  const Time patience = course.silent_since + kSilenceBeforeMoving + 2 * course.round_trip;
  const std::span<const Step> steps = course.path->steps;
  if (patience <= now.steady) {
    course.silent_since = kNever;
    doubt(course, course.hops_answering, false, "silence", now.steady);
    return now.steady;
  }
  if (course.next_probe <= now.steady && !budget.spent()) {
    course.next_probe = now.steady + kProbeSpacing;
    budget.spend(kStepsPerProbe * steps.size());
    for (size_t hops = course.hops_answering + 1; hops <= steps.size(); ++hops) {
      std::vector<Step> part(steps.begin(), steps.begin() + static_cast<ptrdiff_t>(hops));
      part.back().index = 0;
      if (const auto probe = sender_.wrap(part, {}, course.ticket, now)) {
        transmit_(*probe, steps[0].arrival);
      }
    }
  }
  return std::min(patience, course.next_probe);
}

Time Pilot::advance(const Moment& now) {
  sender_.forget_before(now.steady - kReplyPatience);
  stale_ |= std::erase_if(doubts_, [&](const auto& each) { return each.second <= now.steady; }) > 0;
  begin_turn();  // or packets that wait for a search could keep it from ending
  review_all(now.steady);
  WorkBudget for_probes(WorkBudget::kOneTurn);
  Time deadline = behind() ? now.steady : kNever;
  for (auto place = courses_.begin(); place != courses_.end();) {
    Course& course = place->second;
    deadline = std::min(deadline, watch(course, for_probes, now));
    place = course.used + kIdleCourse <= now.steady ? forget(place) : std::next(place);
  }
  return deadline;
}

bool Pilot::describe_next(std::optional<Name>& last, std::vector<JsonObject>& rows) const {
  const auto next = last ? courses_.upper_bound(*last) : courses_.begin();
  if (next == courses_.end()) {
    return false;
  }
  const auto& [name, course] = *next;
  last = name;
  std::vector<JsonObject> hops;
  for (const Step& step : course.path.value_or(Path()).steps) {
    hops.push_back(JsonObject().add("router_id", step.router.text()).add("index", step.index));
  }
  JsonObject faults;
  for (auto kind = static_cast<size_t>(Outcome::clock); kind < kOutcomeNames.size(); ++kind) {
    faults.add(kOutcomeNames[kind], course.faults[kind]);
  }
  rows.push_back(JsonObject()
                     .add("policy", name.first)
                     .add("egress", name.second.text())
                     .add("hops", hops)
                     .add("cost", course.path ? std::optional(course.path->cost) : std::nullopt)
                     .add("sent", course.sent)
                     .add("confirmed", course.confirmed)
                     .add("moves", course.moves)
                     .add("faults", faults)
                     .add("last_fault", course.last_fault.empty()
                                            ? std::nullopt
                                            : std::optional(course.last_fault)));
  return true;
}

}  // namespace shinar::policy
