#include "babeld/keys/stretch_survey.h"

#include "trust/limits.h"

namespace shinar {
namespace {

constexpr Duration kStretchSurveyInterval = 1s;

void keep_cheapest(std::vector<policy::OwnLink>& stretches, size_t first, size_t count) {
  const auto begin = stretches.begin() + static_cast<ptrdiff_t>(first);
  std::ranges::stable_sort(begin, stretches.end(), {}, &policy::OwnLink::cost);
  stretches.resize(std::min(stretches.size(), first + count));
}

}  // namespace

void StretchSurvey::follow(Slot slot, bool is_locator) {
  if (!is_locator) {
    locators_.erase(slot);
  } else if (locators_.size() < trust::kMaxReachableRouters) {
    locators_.insert(slot);
  }
}

bool StretchSurvey::has_statement(const RouterId& router) const {
  const auto source = fetcher_.sources().find(router);
  return source != fetcher_.sources().end() && !source->second.digests.empty();
}

// Not only by the selected route, which may lead through a member that a policy excludes.
void StretchSurvey::add_ways_to(const Destination& locator, const std::set<NextHop>& members,
                                std::vector<policy::OwnLink>& found) const {
  const auto router = domain_.router_at(locator.prefix.address());
  if (!router || *router == node_.id || !has_statement(*router)) {
    return;
  }
  const size_t first = found.size();
  for (const Route& route : node_.table.routes_of(locator)) {
    const Neighbour& neighbour = node_.links.neighbour(route.neighbour);
    const auto& link = node_.interface_of(route).link;
    if (!link || route.router_id != *router || !route.metric.value().finite() ||
        route.epoch != neighbour.epoch || neighbour.gone) {
      continue;
    }
    if (const NextHop next_hop{link->ifindex, neighbour.address}; !members.contains(next_hop)) {
      found.push_back({{policy::kByStretch, announcer_.interface_number(*link), *router,
                        route.metric.value().value,
                        static_cast<uint16_t>(std::min<size_t>(link->mtu, UINT16_MAX))},
                       next_hop});
    }
  }
  keep_cheapest(found, first, policy::kMaxStretchesTriedToARouter);
}

bool StretchSurvey::survey(Time now) {
  if (next_survey_ > now) {
    return false;
  }
  next_survey_ = now + kStretchSurveyInterval;
  std::set<NextHop> members;
  for (const policy::OwnLink& link : announcer_.links()) {
    if (has_statement(link.neighbour)) {
      members.insert(link.next_hop);
    }
  }
  std::vector<policy::OwnLink> found;
  for (const Slot slot : locators_) {
    // While a long change is being followed, a slot may be empty or hold another prefix.
    if (node_.table.contains(slot) &&
        node_.table[slot].prefix.length() == trust::Domain::kLocatorLength) {
      add_ways_to(node_.table[slot], members, found);
    }
  }
  keep_cheapest(found, 0, policy::kMaxStretches);
  std::ranges::sort(found, {}, [](const policy::OwnLink& each) {
    return std::pair(each.neighbour, each.next_hop);
  });
  const auto much_the_same = [](const policy::OwnLink& old, const policy::OwnLink& fresh) {
    return old.next_hop == fresh.next_hop && old.same_but_for_cost(fresh) &&
           old.close_in_cost(fresh);
  };
  if (std::ranges::equal(possible_, found, much_the_same)) {
    return false;
  }
  possible_ = std::move(found);
  return true;
}

}  // namespace shinar
