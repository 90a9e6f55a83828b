#include "babeld/protocol/routing/redistribution.h"

namespace shinar {
namespace {

size_t address_hash(const Address& address) {
  return std::hash<std::string_view>()(text_of(address.mapped()));
}

uint32_t fingerprint(const KernelRoute& route, const NextHop& hop) {
  const Prefix& source = route.forwarding.source;
  size_t sum = size_t{hop.ifindex} * 131 + source.length();
  sum = sum * 131 + (hop.gateway ? address_hash(*hop.gateway) : 0);
  sum = sum * 131 + (source.length() > 0 ? address_hash(source.address()) : 0);
  return static_cast<uint32_t>(sum);
}

std::span<const NextHop> hops_of(const KernelRoute& route) {
  static constexpr NextHop kNowhere{};
  const auto& hops = route.forwarding.next_hops;
  return hops.empty() ? std::span(&kNowhere, 1) : std::span(hops);
}

KernelRoute as_route(const Address& address, uint32_t ifindex) {
  return {Prefix::host(address), 0,
          Forwarding{.source = Prefix::everything(address.family()),
                     .table = 0,
                     .next_hops = {{ifindex, std::nullopt}}}};
}

}  // namespace

bool Redistribution::imported(const KernelRoute& route) const {
  const auto& tables = node_.settings.import_tables;
  const uint32_t table = route.forwarding.table;
  // An IPv6 default route of such a priority is the kernel's placeholder for "no route".
  const bool placeholder =
      route.destination == Prefix::everything(Family::ipv6) && route.forwarding.priority >= 0xffff;
  return route.protocol != kBabelProtocol && !placeholder &&
         (tables.empty() ? table == kMainTable : std::ranges::count(tables, table) > 0);
}

void Redistribution::add(const KernelRoute& route, int protocol, Time now) {
  if (is_martian(route.destination) ||
      (reservation_ && reservation_->reserved.contains(route.destination))) {
    return;
  }
  for (const NextHop& hop : hops_of(route)) {
    if (std::ranges::binary_search(route.dead_hops, hop)) {
      continue;
    }
    const FilterRule* rule = node_.settings.filters.first_match(FilterChain::redistribute,
                                                                subject(route, hop, protocol));
    const FilterAction& action = Filters::action_of(rule, FilterChain::redistribute, protocol);
    if (note_uplink(route, hop, rule) && action.allows()) {
      add_origin(route, hop, action, now);
    }
  }
}

Origin* Redistribution::find_origin(Slot slot, const KernelRoute& route, const NextHop& hop) {
  const uint32_t print = fingerprint(route, hop);
  return Chain(node_.table.origins, node_.table[slot].origins).find([&](const Origin& known) {
    return known.table == route.forwarding.table && known.priority == route.forwarding.priority &&
           known.fingerprint == print;
  });
}

bool Redistribution::announces(const Uplink& uplink) {
  const KernelRoute& route = uplink.route;
  const Slot slot = node_.table.find(
      {route.destination, uplink.action.source_prefix.value_or(route.forwarding.source)});
  return slot != kNoSlot && find_origin(slot, route, uplink.hop()) != nullptr;
}

uint32_t Redistribution::digest_of(const Uplink& uplink) {
  const KernelRoute& route = uplink.route;
  size_t sum = address_hash(route.destination.address()) * 131 + route.destination.length();
  sum = (sum * 131 + route.forwarding.table) * 131 + route.forwarding.priority;
  return static_cast<uint32_t>(sum * 131 + fingerprint(route, uplink.hop()));
}

void Redistribution::add_origin(const KernelRoute& route, const NextHop& hop,
                                const FilterAction& action, Time now) {
  RouteTable& table = node_.table;
  const Slot slot = node_.find_or_insert(
      {route.destination, action.source_prefix.value_or(route.forwarding.source)});
  if (slot == kNoSlot) {
    ++node_.refusals[Refusal::route_limit];
    node_.log.write(Level::warning, "kernel", "routes not redistributed: max-routes {} reached",
                    node_.settings.max_routes);
    return;
  }
  const uint32_t print = fingerprint(route, hop);
  Origin* origin = find_origin(slot, route, hop);
  const bool news = origin == nullptr || origin->metric != action.metric;
  if (origin == nullptr) {
    origin = &chain_prepend(table.origins, table[slot].origins);
  }
  *origin = {origin->next, route.forwarding.table, route.forwarding.priority,
             print,        action.metric,          scan_};
  if (news) {
    rib_.review(slot, now);
  }
}

void Redistribution::replace_own(const std::optional<Prefix>& old,
                                 const std::optional<Prefix>& fresh, Time now) {
  if (old && old != fresh) {
    remove({*old, 0, {.table = 0}}, true);
  }
  if (fresh) {
    add_origin({*fresh, 0, {.table = 0}}, {}, {}, now);
  }
}

void Redistribution::reserve(const std::optional<Reservation>& reservation, Time now) {
  const auto own = [](const auto& each) { return each ? std::optional(each->own) : std::nullopt; };
  replace_own(own(reservation_), own(reservation), now);
  reservation_ = reservation;
}

void Redistribution::announce_digest(const std::optional<Prefix>& prefix, Time now) {
  replace_own(digest_, prefix, now);
  digest_ = prefix;
}

void Redistribution::begin_scan(Time now) {
  ++scan_;
  reserve(reservation_, now);
  announce_digest(digest_, now);
}

void Redistribution::remove(const KernelRoute& route, bool whole_place) {
  RouteTable& table = node_.table;
  const auto remove_under = [&](const Prefix& source) {
    const Slot slot = table.find({route.destination, source});
    if (slot == kNoSlot || table[slot].origins == kNoSlot) {
      return;
    }
    chain_remove_if(table.origins, table[slot].origins, [&](const Origin& origin) {
      return origin.table == route.forwarding.table &&
             origin.priority == route.forwarding.priority &&
             (whole_place || std::ranges::any_of(hops_of(route), [&](const NextHop& hop) {
                return fingerprint(route, hop) == origin.fingerprint;
              }));
    });
    rib_.review_later(slot);
  };
  // Its interface may be gone, so the rule that once matched cannot be found again.
  remove_under(route.forwarding.source);
  const RuleChain& rules = node_.settings.filters[FilterChain::redistribute];
  for (const Prefix& source : rules.source_prefixes_for(route.destination)) {
    remove_under(source);
  }
}

void Redistribution::route_added(const KernelRoute& route, bool replaces, Time now) {
  skippable_.add(route, {scan_});
  if (replaces) {
    remove(route, true);
    mark_uplinks_gone(route, true);
  }
  if (!imported(route)) {
    drop_gone_uplinks();
    return;
  }
  if (!route.dead_hops.empty()) {
    KernelRoute dead = route;
    dead.forwarding.next_hops = route.dead_hops;
    remove(dead, false);
    mark_uplinks_gone(dead, false);
  }
  add(route, route.protocol, now);
  drop_gone_uplinks();
}

void Redistribution::route_removed(const KernelRoute& route) {
  skippable_.remove(route);
  if (imported(route)) {
    remove(route, false);
    mark_uplinks_gone(route, false);
    drop_gone_uplinks();
  }
}

void Redistribution::address_added(const Address& address, uint32_t ifindex, Time now) {
  add(as_route(address, ifindex), kLocalAddressProtocol, now);
}

void Redistribution::address_removed(const Address& address, uint32_t ifindex) {
  const KernelRoute route = as_route(address, ifindex);
  remove(route, false);
  mark_uplinks_gone(route, false);
  drop_gone_uplinks();
}

void Redistribution::end_scan(bool exact) {
  const Seqno oldest_valid = Seqno{scan_}.plus(exact ? 0 : -1);
  rib_.drop_origins_before(oldest_valid.value);
  skippable_.drop_before(oldest_valid);
  for (Uplink& uplink : uplinks_) {
    uplink.gone = oldest_valid.newer_than({uplink.scan});
  }
  drop_gone_uplinks();
  passed_before_.clear();
}

}  // namespace shinar
