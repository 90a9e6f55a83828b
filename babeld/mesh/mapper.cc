#include "babeld/mesh/mapper.h"

#include "babeld/mesh/timing.h"

namespace shinar::mesh {
namespace {

// A new member's certificate should have come by then.
constexpr Duration kTimeForKeys = 10s;

}  // namespace

Mapper::Mapper(const Node& node, Links& links, const trust::Keyring& keyring,
               Environment environment, Time now)
    : keyring_(keyring),
      started_(now),
      channel_(keyring, std::move(environment)),
      history_(node, keyring.locators, now),
      reporter_(links, history_, channel_, keyring.identity.value()),
      roster_(now) {}

void Mapper::want_report(const RouterId& router, Time now) {
  const auto peer = keyring_.peers.find(router);
  if (keyring_.revoked.contains(router)) {
    fetcher_.forget(router);
  } else if (peer != keyring_.peers.end() && peer->second.public_key) {
    fetcher_.want(router, *peer->second.public_key, now);
  }
}

void Mapper::forget_expired(Time now) {
  for (const RouterId& router : roster_.expire(now)) {
    fetcher_.forget(router);
  }
}

void Mapper::note_route(const RouterId& router, Metric metric, Time now) {
  // Babel keeps a route across a link that does not answer, as long as there is no other.
  if (metric >= limits::kSuspectPenalty) {
    roster_.note_failed(router, keyring_.peers.contains(router), now);
    forget_expired(now);
    return;
  }
  roster_.note_reached(router, now);
  if (looking_until_) {
    want_report(router, now);
  }
}

void Mapper::receive(const RouterId& from, ByteView body, Time now) {
  const std::optional<Message> message = channel_.open(from, body);
  if (message && message->kind == Message::Kind::request) {
    reporter_.answer(from, *message, now);
  } else if (message) {
    fetcher_.receive(from, *message, now);
  }
}

Time Mapper::advance(Time now) {
  if (looking_until_ && *looking_until_ <= now) {
    looking_until_.reset();
    fetcher_.stop_all();
  }
  return std::min({history_.advance(now), reporter_.advance(looking_until_.has_value(), now),
                   fetcher_.advance(now), looking_until_.value_or(kNever)});
}

Snapshot::Member Mapper::describe(const RouterId& router, const Roster::Member& member,
                                  Time now) const {
  const bool lost = member.lost(now);
  const bool keys_may_come = !lost && now - member.reached < kTimeForKeys &&
                             !keyring_.peers.contains(router) && !keyring_.revoked.contains(router);
  return {keyring_.names.name_of(router), lost, lost ? *member.failed : member.reached,
          fetcher_.status(router, now)
              .value_or(keys_may_come ? ReportStatus::fetching : ReportStatus::unanswered),
          fetcher_.report(router)};
}

Snapshot Mapper::look(const Moment& now) {
  looking_until_ = now.steady + kLookTime;
  forget_expired(now.steady);
  const trust::LocatorTable& locators = keyring_.locators;
  Snapshot snapshot{
      now, locators.domain, locators.self, {}, roster_.events(now.steady), keyring_.revoked};
  for (const auto& [router, member] : roster_.members()) {
    if (member.lost(now.steady) && keyring_.revoked.contains(router)) {
      fetcher_.forget(router);
      continue;
    }
    if (member.lost(now.steady)) {
      fetcher_.stop(router);
    } else {
      want_report(router, now.steady);
    }
    snapshot.members.emplace(router, describe(router, member, now.steady));
  }
  Report own = history_.report(now.steady);
  own.coordinates = reporter_.settings().coordinates;
  snapshot.members[locators.self] = {keyring_.names.name_of(locators.self), false, started_,
                                     ReportStatus::own,
                                     std::make_shared<const Report>(std::move(own))};
  return snapshot;
}

}  // namespace shinar::mesh
