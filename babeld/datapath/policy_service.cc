#include "babeld/datapath/policy_service.h"

namespace shinar {
namespace {

constexpr Duration kLinkSurveyInterval = 100ms;

}  // namespace

PolicyService::PolicyService(Router& router, KeyParts& keys, const conf::PolicySettings& settings,
                             DataPlaneThread& thread)
    : table_(router.node().table),
      domain_(keys.keyring.locators.domain),
      settings_(settings),
      thread_(thread),
      announcer_(router, keys, settings),
      attester_(keys, settings.attestation),
      verifier_(keys, settings),
      fetcher_(
          std::make_shared<StatementFetcher>(keys, std::bind_front(&PolicyService::submit, this))),
      stretches_(router.node(), domain_, announcer_, *fetcher_),
      own_(std::make_shared<dataplane::OwnStatement>()) {}

void PolicyService::configure() {
  announcer_.configure();
  attester_.configure();
  verifier_.configure();
  stretches_.hurry();
  next_survey_ = {};
}

void PolicyService::submit(const RouterId& router, const trust::Certificate& certificate,
                           ByteView statement) {
  thread_.ask([router, key = certificate.key().public_bytes(), name = certificate.name(),
               bytes = Bytes(statement.begin(), statement.end()),
               weak = std::weak_ptr(fetcher_)](DataPlaneThread::Parts& parts) -> Mailbox::Letter {
    dataplane::Steering* steering = parts.plane->steering();
    if (steering == nullptr) {
      return nullptr;
    }
    const auto refusal = steering->database().accept(router, Ed25519::from_public(key), bytes,
                                                     present_moment().since_1970, name);
    return [router, weak, refusal, digest = policy::statement_digest(bytes)] {
      if (const auto fetcher = weak.lock()) {
        fetcher->conclude(router, digest, refusal);
      }
    };
  });
}

void PolicyService::follow(Slot slot) {
  const bool ours = table_.contains(slot) && domain_.prefix.contains(table_[slot].prefix);
  const Prefix prefix = ours ? table_[slot].prefix : Prefix();
  // Only a neighbour's own locator, which it announces with metric 0, shows a link.
  bool of_a_neighbour = false;
  if (prefix.length() == trust::Domain::kLocatorLength) {
    for (const Route& route : table_.routes_of(table_[slot])) {
      of_a_neighbour |= route.advertised.value == 0;
    }
  }
  if (neighbours_locators_.erase(slot) > 0 || of_a_neighbour) {
    next_survey_ = {};
  }
  if (of_a_neighbour && neighbours_locators_.size() < trust::kMaxReachableRouters) {
    neighbours_locators_.insert(slot);
  }
  stretches_.follow(slot, prefix.length() == trust::Domain::kLocatorLength);
  const Route* route = prefix.length() == 128 ? table_.selected(table_[slot]) : nullptr;
  fetcher_->follow(slot, route != nullptr ? &route->router_id : nullptr, prefix.address());
  if (route != nullptr) {
    verifier_.note_digest(route->router_id, prefix.address());
  }
}

void PolicyService::note_proven(const policy::OwnLink& link) {
  announcer_.note_proven(link);
  next_survey_ = {};
}

void PolicyService::note_proven(const std::vector<policy::OwnLink>& stretches) {
  announcer_.set_stretches(stretches);
  own_stale_ = true;
  next_survey_ = {};
}

void PolicyService::survey(Time now) {
  own_stale_ |= announcer_.survey(neighbours_locators_, now);
  own_stale_ |= stretches_.survey(now);
  if (!announcer_.choosing() && std::exchange(own_stale_, false)) {
    own_ = std::make_shared<dataplane::OwnStatement>(
        dataplane::OwnStatement{announcer_.statement(), announcer_.links(), stretches_.possible()});
  }
  attester_.set_claims(announcer_.claims());
  announcer_.set_endorsements(attester_.endorsements(present_moment().since_1970));
  next_survey_ = announcer_.choosing() ? now : now + kLinkSurveyInterval;
}

// An ingress may be its own verifier, and does not fetch its own statement.
void PolicyService::publish_standings() {
  const policy::Roster& roster = verifier_.roster();
  if (std::exchange(standings_published_, roster.revision()) == roster.revision()) {
    return;
  }
  const policy::Standings standings = roster.standings();
  announcer_.set_standings(standings);
  thread_.ask([self = announcer_.statement().router, standings](DataPlaneThread::Parts& parts) {
    if (dataplane::Steering* steering = parts.plane->steering()) {
      steering->database().take_standings(self, standings, present_moment().since_1970);
    }
    return nullptr;
  });
}

std::vector<AttestationStatus> PolicyService::attestation_statuses() const {
  std::vector<AttestationStatus> all = attester_.statuses();
  std::ranges::move(verifier_.statuses(), std::back_inserter(all));
  return all;
}

Time PolicyService::advance(const Moment& now) {
  const Time next_check = verifier_.advance(now.steady);
  publish_standings();
  if (next_survey_ <= now.steady) {
    survey(now.steady);
  }
  return std::min({next_check, next_survey_, announcer_.advance(now),
                   fetcher_->advance(!settings_.policies.empty(), now.steady)});
}

}  // namespace shinar
