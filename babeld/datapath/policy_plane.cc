// How policy routing follows the configuration, the links and the other routers.
#include "babeld/datapath/policy_plane.h"

namespace shinar {
namespace {

constexpr Duration kSurveyInterval = 100ms;

}  // namespace

PolicyPlane::PolicyPlane(const PolicyParts& parts)
    : parts_(parts),
      locators_(parts.keys.keyring.locators),
      announcer_(parts.router, parts.keys, parts.settings.policy),
      database_(parts.keys.settings.identity->authority),
      fetcher_(parts.keys, database_),
      hop_(parts.keys.keyring, present_moment().since_1970),
      replies_(parts.keys.keyring, std::bind_front(&PolicyPlane::transmit, this)),
      paths_(parts.keys.keyring, announcer_.statement(), database_,
             std::bind_front(&PolicyPlane::transmit, this), parts.keys.log) {}

void PolicyPlane::configure() {
  const conf::PolicySettings& settings = parts_.settings.policy;
  announcer_.configure();
  database_.configure({settings.registry, settings.verifiers, parts_.settings.revoked},
                      present_moment().since_1970);
  paths_.keep_only([&](const std::string& name, const policy::Policy& policy) {
    return std::ranges::count(settings.steer, name, &conf::SteerRule::policy) > 0 &&
           settings.policies.at(name)->text == policy.text;
  });
  next_survey_ = {};
}

void PolicyPlane::follow(Slot slot) {
  const RouteTable& table = parts_.router.node().table;
  const bool ours = table.contains(slot) && locators_.domain.prefix.contains(table[slot].prefix);
  const Prefix prefix = ours ? table[slot].prefix : Prefix();
  // Only a neighbour's own locator, which it announces with metric 0, shows a link.
  bool of_a_neighbour = false;
  if (prefix.length() == trust::Domain::kLocatorLength) {
    for (const Route& route : table.routes_of(table[slot])) {
      of_a_neighbour |= route.advertised.value == 0;
    }
  }
  if (locator_routes_.erase(slot) > 0 || of_a_neighbour) {
    next_survey_ = {};
  }
  if (of_a_neighbour && locator_routes_.size() < trust::kMaxReachableRouters) {
    locator_routes_.insert(slot);
  }
  const Route* route = prefix.length() == 128 ? table.selected(table[slot]) : nullptr;
  fetcher_.follow(slot, route != nullptr ? &route->router_id : nullptr, prefix.address());
}

void PolicyPlane::survey(Time now) {
  next_survey_ = now + kSurveyInterval;
  // Our proof has to be in the routing header before the kernel takes the packet on.
  const bool by_kernel =
      parts_.settings.kernel_encapsulation && parts_.header_changes.allowed_in_queue();
  const bool changed = announcer_.survey(locator_routes_, now);
  if (announcer_.choosing()) {
    next_survey_ = now;
    return;
  }
  if (std::exchange(segments_by_kernel_, by_kernel) == by_kernel && !changed) {
    return;
  }
  hop_.set_links(announcer_.links());
  hop_.set_edition(edition_of(announcer_.statement().setup));
  hop_.set_offers(announcer_.statement().offers);
  paths_.reconsider();
  std::map<Address, NextHop> segments;
  if (by_kernel) {
    for (const policy::OwnLink& link : announcer_.links()) {
      segments[policy::segment_of(locators_.domain, locators_.self, link.number)] = link.way;
    }
  }
  parts_.kernel_state.set_segments(segments);
}

policy::PathManager::PathState* PolicyPlane::state_for(const conf::SteerRule& rule,
                                                       const RouteLookup& way, Time now) {
  return way.route == nullptr
             ? nullptr
             : paths_.state(rule.policy, parts_.settings.policy.policies.at(rule.policy),
                            way.route->router_id, now);
}

Time PolicyPlane::advance(const Moment& now) {
  const bool surveying = next_survey_ <= now.steady;
  if (surveying) {
    survey(now.steady);
    database_.advance(now.since_1970);
  }
  if (surveying || next_watch_ <= now.steady || paths_.behind()) {
    next_watch_ = paths_.advance(now);
  }
  paths_.begin_turn();
  return std::min({next_survey_, next_watch_, announcer_.advance(now), replies_.advance(now.steady),
                   fetcher_.advance(!parts_.settings.policy.policies.empty(), now.steady)});
}

}  // namespace shinar
