// The part of redistribution that follows rules with `check`: which routes are checked, and their
// origins, which exist only while the check passes.
#include "babeld/protocol/routing/redistribution.h"

namespace shinar {

bool Redistribution::has_check(const Prefix& destination) const {
  for (const Uplink& uplink : uplinks_) {
    if (uplink.checked() && uplink.route.destination == destination) {
      return true;
    }
  }
  return false;
}

Uplink* Redistribution::find_or_add_uplink(const KernelRoute& route, const NextHop& hop,
                                           bool checked) {
  Uplink* found = nullptr;
  size_t others = 0;
  for (Uplink& uplink : uplinks_) {
    if (uplink.route.destination == route.destination && uplink.hop() == hop &&
        uplink.route.forwarding.same_place(route.forwarding)) {
      found = &uplink;
    } else if (uplink.checked() == checked) {
      ++others;
    }
  }
  if (others >= (checked ? limits::kCheckedRoutes : limits::kRoutesBesideChecked)) {
    return nullptr;
  }
  return found != nullptr ? found : &uplinks_.emplace_back();
}

bool Redistribution::note_uplink(const KernelRoute& route, const NextHop& hop,
                                 const FilterRule* rule) {
  const bool checked = rule != nullptr && !rule->checks.empty();
  const bool watched = has_check(route.destination);
  if (!checked && !watched) {
    return true;
  }
  std::vector<Address> targets;
  for (size_t index = 0; checked && index < rule->checks.size(); ++index) {
    if (route.destination.contains(Prefix::host(rule->checks[index]))) {
      targets.push_back(rule->checks[index]);
    }
  }
  const bool uncovered = checked && targets.empty();
  Uplink* uplink = uncovered ? nullptr : find_or_add_uplink(route, hop, checked);
  if (uplink == nullptr) {
    if (checked) {
      const std::string reason =
          uncovered ? "it covers no address of 'check'" : "too many routes are checked";
      node_.log.write(Level::warning, rule->provenance.text, "{} is not announced: {}",
                      route.key().text(), reason);
    }
    return !checked;
  }
  uplink->route.destination = route.destination;
  uplink->route.protocol = route.protocol;
  uplink->route.forwarding = route.forwarding;
  uplink->route.forwarding.next_hops.clear();
  uplink->route.forwarding.next_hops.push_back(hop);
  uplink->action = rule != nullptr ? rule->action : FilterAction{.metric = kInfinity};
  uplink->scan = scan_;
  uplink->gone = false;
  if (checked && !uplink->checked()) {
    // Neither a new rule nor a graceful restart may retract a route that works.
    uplink->check =
        EchoCheck(announces(*uplink) || std::ranges::count(passed_before_, digest_of(*uplink)) > 0);
    // Other routes to the destination may have gone by already.
    wants_scan_ = wants_scan_ || !watched;
  }
  uplink->targets = std::move(targets);
  return uplink->passes();
}

void Redistribution::mark_uplinks_gone(const KernelRoute& route, bool whole_place) {
  for (Uplink& uplink : uplinks_) {
    bool gone = whole_place || route.forwarding.next_hops.empty();
    for (const NextHop& hop : route.forwarding.next_hops) {
      gone = gone || hop == uplink.hop();
    }
    if (gone && uplink.route.destination == route.destination &&
        uplink.route.forwarding.same_place(route.forwarding)) {
      uplink.gone = true;
    }
  }
}

void Redistribution::drop_gone_uplinks() {
  for (auto uplink = uplinks_.begin(); uplink != uplinks_.end();) {
    if (!uplink->gone) {
      ++uplink;
      continue;
    }
    // A check that passed in the middle of a scan has made its origin look fresh.
    if (uplink->checked()) {
      remove(uplink->route, false);
    }
    uplink = uplinks_.erase(uplink);
  }
}

void Redistribution::check_changed(const Uplink& uplink, Time now) {
  if (uplink.passes()) {
    add_origin(uplink.route, uplink.hop(), uplink.action, now);
  } else {
    remove(uplink.route, false);
  }
}

std::vector<uint32_t> Redistribution::passing_checks() const {
  std::vector<uint32_t> digests;
  for (const Uplink& uplink : uplinks_) {
    if (uplink.checked() && uplink.passes()) {
      const uint32_t digest = digest_of(uplink);
      digests.push_back(digest);
    }
  }
  return digests;
}

}  // namespace shinar
