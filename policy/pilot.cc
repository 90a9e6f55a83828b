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
constexpr uint32_t kDoubtedCost = 1 << 24;  // more than any path's

}  // namespace

Pilot::Pilot(const ioam::Keyring& keyring, const Statement& own, Atlas& atlas, Transmit transmit,
             Log& log)
    : keyring_(keyring),
      own_(own),
      atlas_(atlas),
      transmit_(std::move(transmit)),
      log_(log),
      sender_(keyring) {}

PathFinder Pilot::finder(const Policy& policy, Time now) {
  const auto doubted = [&](const RouterId& router, const Link& link, uint16_t number) {
    return !doubts_.empty() && doubts_.contains({router, link.neighbour, number, policy.text});
  };
  return {own_, atlas_, policy,
          [&](const RouterId& router, const Link& link) -> std::optional<uint32_t> {
            if (link.number < kFirstLink || !keyring_.issued_key_id(link.neighbour, now) ||
                doubted(router, link, 0)) {
              return std::nullopt;
            }
            return doubted(router, link, link.number) ? kDoubtedCost : 0;
          }};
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

void Pilot::review(Time now) {
  if (!std::exchange(stale_, false) && revision_ == atlas_.revision()) {
    return;
  }
  revision_ = atlas_.revision();
  std::optional<PathFinder> links;
  const std::string* of_policy = nullptr;
  for (auto& [name, course] : courses_) {
    if (of_policy == nullptr || *of_policy != name.first) {
      of_policy = &name.first;
      links = finder(*course.policy, now);
    }
    const auto kept = course.path ? links->confirm(*course.path) : std::nullopt;
    set_path(name, course, kept ? kept : links->cheapest(name.second));
  }
}

Pilot::Course* Pilot::course(const std::string& name, const std::shared_ptr<const Policy>& policy,
                             const RouterId& egress, Time now) {
  review(now);
  auto place = courses_.find({name, egress});
  if (place == courses_.end()) {
    if (courses_.size() == kMostCourses) {
      return nullptr;
    }
    place = courses_.emplace(Name(name, egress), Course{policy}).first;
    set_path(place->first, place->second, finder(*policy, now).cheapest(egress));
  }
  place->second.used = now;
  return &place->second;
}

void Pilot::keep_only(const std::function<bool(const std::string&, const Policy&)>& wanted) {
  std::erase_if(courses_, [&](const auto& entry) {
    const bool gone = !wanted(entry.first.first, *entry.second.policy);
    tickets_.erase(gone ? entry.second.ticket : 0);
    return gone;
  });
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
Time Pilot::watch(Course& course, const Moment& now) {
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
  if (course.next_probe <= now.steady) {
    course.next_probe = now.steady + kProbeSpacing;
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
  review(now.steady);
  Time deadline = kNever;
  for (auto place = courses_.begin(); place != courses_.end();) {
    deadline = std::min(deadline, watch(place->second, now));
    const bool idle = place->second.used + kIdleCourse <= now.steady;
    tickets_.erase(idle ? place->second.ticket : 0);
    place = idle ? courses_.erase(place) : std::next(place);
  }
  return deadline;
}

std::vector<JsonObject> Pilot::report() const {
  std::vector<JsonObject> rows;
  for (const auto& [name, course] : courses_) {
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
  }
  return rows;
}

}  // namespace shinar::policy
