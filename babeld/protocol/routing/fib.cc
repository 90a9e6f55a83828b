#include "babeld/protocol/routing/fib.h"

#include "base/error.h"
#include "base/heap_sort.h"

namespace shinar {
namespace {

// What Linux makes of priority 0 in IPv6.
constexpr uint32_t kDefaultIpv6Priority = 1024;

}  // namespace

Forwarding Fib::placement(const Destination& destination, const FilterAction& action) const {
  // Linux has no source-specific IPv4 routes, and would ignore the source prefix.
  const bool renamed = action.source_prefix && destination.prefix.family() == Family::ipv6;
  return {.source = renamed ? *action.source_prefix : node_.table.key(destination).source,
          .table = action.table.value_or(node_.settings.export_table)};
}

// A hold keeps packets from a less specific route (RFC 8966 3.5.4). Unless that is one of ours, an
// unreachable default route would only hide the uplink, or the tables that come after ours.
bool Fib::worth_holding(const Destination& destination) const {
  if (destination.prefix.length() > 0) {
    return true;
  }
  const Slot plain = node_.table.find({destination.prefix});
  return destination.source_prefix != kNoSlot && plain != kNoSlot &&
         node_.table[plain].installed != kNoSlot;
}

std::optional<Forwarding> Fib::desired(const Destination& destination) const {
  const RouteTable& table = node_.table;
  const Route* selected = table.selected(destination);
  if (selected == nullptr) {
    if (destination.installed == kNoSlot || !(destination.held || destination.adopted)) {
      return std::nullopt;
    }
    const Forwarding& installed = table.installed[destination.installed];
    if (destination.adopted) {
      return installed;
    }
    if (!worth_holding(destination)) {
      return std::nullopt;
    }
    return Forwarding{installed.source, installed.table, kUnreachablePriority, true};
  }
  const FilterAction& action = node_.decide(FilterChain::install, destination, *selected);
  Forwarding forwarding = placement(destination, action);
  forwarding.preferred_source = action.preferred_source;
  forwarding.priority = node_.settings.kernel_priority;
  if (node_.settings.reflect_kernel_metric) {
    forwarding.priority += selected->metric.value().value;
  }
  if (forwarding.priority == 0 && destination.prefix.family() == Family::ipv6) {
    forwarding.priority = kDefaultIpv6Priority;
  }
  for (const Route& route : table.routes_of(destination)) {
    if (route.selected || route.parallel) {
      forwarding.next_hops.push_back(node_.next_hop(route));
    }
  }
  std::vector<NextHop>& hops = forwarding.next_hops;
  heap_sort(hops);
  hops.erase(std::unique(hops.begin(), hops.end()), hops.end());
  return forwarding;
}

std::vector<RouteChange> Fib::take(size_t most) {
  std::vector<RouteChange> changes;
  for (; changes.size() < most && !strays_.empty(); strays_.pop_back()) {
    changes.push_back(std::move(strays_.back()));
  }
  // A batch adds before it removes, and a stray may be in the very place of an addition.
  if (!changes.empty()) {
    return changes;
  }
  repair_unseen();
  review_stand_ins(most);
  RouteTable& table = node_.table;
  WorkSlice slice(node_.stopwatch, limits::kWorkSlice);
  while (changes.size() < most && !node_.kernel_dirty.empty() && slice.allows_step()) {
    const Slot slot = node_.kernel_dirty.pop();
    const bool invalidated = invalidated_.erase(slot);
    if (!table.contains(slot)) {
      continue;
    }
    Destination& destination = table[slot];
    auto after = stand_in(slot);
    if (!after) {
      after = desired(destination);
    } else if (destination.inherited) {
      rib_.inheritance().settle(slot, false);
    }
    const Forwarding* before =
        destination.installed == kNoSlot ? nullptr : &table.installed[destination.installed];
    if (before == nullptr ? after.has_value() : invalidated || after != *before) {
      changes.push_back({slot, destination.prefix,
                         before == nullptr ? std::nullopt : std::optional(*before),
                         std::move(after)});
    } else {
      rib_.confirm(slot);
    }
  }
  return changes;
}

void Fib::set_installed(Slot slot, const std::optional<Forwarding>& forwarding) {
  RouteTable& table = node_.table;
  Destination& destination = table[slot];
  track_source(slot, forwarding);
  held_defaults_.erase(slot);
  if (destination.prefix.length() == 0 && forwarding && forwarding->unreachable) {
    held_defaults_.insert(slot);
  } else if (destination.prefix.length() == 0 && destination.source_prefix == kNoSlot) {
    node_.kernel_dirty.merge(held_defaults_);
  }
  if (destination.installed != kNoSlot) {
    --installed_count_;
    if (!renamed_.empty()) {
      renamed_.erase({destination.prefix, table.installed[destination.installed].source});
    }
  }
  node_.changed.insert(slot);
  unseen_.erase(slot);
  if (!forwarding) {
    table.installed.release(destination.installed);
    destination.adopted = false;
    if (destination.sources == kNoSlot) {
      rib_.review_later(slot);  // nothing else may be keeping the entry
    }
    return;
  }
  ++installed_count_;
  table.installed.assign(destination.installed, *forwarding);
  if (forwarding->source != table.key(destination).source) {
    renamed_[{destination.prefix, forwarding->source}] = slot;
  }
}

void Fib::commit(const std::vector<RouteChange>& changes, Time now) {
  writes_ += changes.size();
  for (const RouteChange& change : changes) {
    if (change.before && !change.after) {
      place_vacated({change.destination, change.before->source});
    }
    if (change.tag == kNoSlot) {
      continue;
    }
    Destination& destination = node_.table[change.tag];
    destination.shadowed = change.error == EEXIST;
    if (change.error == 0 || change.error == EEXIST) {
      set_installed(change.tag, change.error == 0 ? change.after : std::nullopt);
      rib_.confirm(change.tag);
      continue;
    }
    ++errors_;
    node_.log.write(Level::error, "kernel", "cannot install {}: {}", change.destination.text(),
                    error_text(change.error));
    destination.adopted = false;
    if (change.after && change.after->unreachable && !node_.table.may_stand_in(destination)) {
      destination.held = false;
      node_.kernel_dirty.insert(change.tag);
    } else {
      rib_.refuse(change.tag, change.error, now);
    }
  }
}

bool Fib::in_our_tables(const KernelRoute& route) const {
  const uint32_t table = route.forwarding.table;
  return route.protocol == kBabelProtocol &&
         (table == node_.settings.export_table ||
          node_.settings.filters[FilterChain::install].names_table(table));
}

bool Fib::on_our_interfaces(const KernelRoute& route) const {
  const auto& hops = route.forwarding.next_hops;
  return !hops.empty() && std::ranges::all_of(hops, [&](const NextHop& hop) {
    return node_.links.speaks_on(hop.ifindex) || node_.links.lacks_carrier(hop.ifindex);
  });
}

// The destination whose installed route has the same place in the kernel as `route`.
Slot Fib::owner(const KernelRoute& route) const {
  const RouteTable& table = node_.table;
  if (installed_count_ == 0) {
    return kNoSlot;
  }
  const auto renamed = renamed_.find(route.key());
  const Slot slot = renamed != renamed_.end() ? renamed->second : table.find(route.key());
  const bool owns = slot != kNoSlot && table[slot].installed != kNoSlot &&
                    table.installed[table[slot].installed].same_place(route.forwarding);
  return owns ? slot : kNoSlot;
}

void Fib::discard(const KernelRoute& route) {
  ++repairs_;
  strays_.push_back({kNoSlot, route.destination, route.forwarding, std::nullopt});
}

void Fib::repair(Slot slot) {
  ++repairs_;
  invalidated_.insert(slot);
  node_.kernel_dirty.insert(slot);
}

void Fib::adopt(const KernelRoute& route, Time end, Time now) {
  if (owner(route) != kNoSlot) {
    route_added(route);
    return;
  }
  if (!in_our_tables(route) || !(route.forwarding.unreachable || on_our_interfaces(route))) {
    return;
  }
  // It forwards nothing, and would stand in the way of the route that replaces it.
  if (!std::ranges::all_of(route.forwarding.next_hops, [&](const NextHop& hop) {
        return node_.links.speaks_on(hop.ifindex);
      })) {
    discard(route);
    return;
  }
  // An install filter may have given the route its source prefix.
  const auto given =
      node_.settings.filters[FilterChain::install].source_prefixes_for(route.destination);
  const bool renamed = std::ranges::count(given, route.forwarding.source) > 0;
  const RouteKey key = renamed ? RouteKey{route.destination} : route.key();
  const bool hold = route.forwarding.unreachable;
  const Slot slot = hold ? node_.table.find(key) : node_.find_or_insert(key);
  if (slot == kNoSlot || node_.table[slot].installed != kNoSlot ||
      node_.table[slot].announced_source != kNoSlot || (hold && !node_.table[slot].inherited)) {
    discard(route);
    return;
  }
  set_installed(slot, route.forwarding);
  Destination& destination = node_.table[slot];
  if (hold) {
    rib_.disinherit(slot, now);
  } else {
    rib_.inheritance().inherit(slot, now);
    destination.adopted = true;
    destination.held = false;
    destination.hold_until = ShortTime(end);
    destination.announced_interface =
        node_.links.by_ifindex(route.forwarding.next_hops.front().ifindex)->id;
  }
  rib_.review(slot, now);
}

bool Fib::route_added(const KernelRoute& route) {
  const Slot slot = owner(route);
  if (slot == kNoSlot) {
    return false;
  }
  const Forwarding& ours = node_.table.installed[node_.table[slot].installed];
  const bool foreign = route.protocol != kBabelProtocol;
  if (foreign) {
    // Our next replace could hit the other program's route, so ours makes way.
    discard({route.destination, kBabelProtocol, ours});
    set_installed(slot, std::nullopt);
    node_.kernel_dirty.insert(slot);
  } else if (route.forwarding != ours) {
    repair(slot);
  }
  unseen_.erase(slot);
  return foreign;
}

void Fib::place_vacated(const RouteKey& key) {
  if (const Slot slot = node_.table.find(key); slot != kNoSlot && node_.table[slot].shadowed) {
    node_.kernel_dirty.insert(slot);
  }
}

void Fib::route_removed(const KernelRoute& route) {
  place_vacated(route.key());
  if (const Slot slot = owner(route); slot != kNoSlot && route.protocol == kBabelProtocol) {
    node_.table[slot].adopted = false;
    repair(slot);
  }
}

void Fib::begin_audit() {
  audit_ended_ = false;
  unseen_.merge(node_.table.slots());
}

void Fib::audit(const KernelRoute& route) {
  if (owner(route) != kNoSlot) {
    route_added(route);
  } else if (in_our_tables(route) && on_our_interfaces(route)) {
    discard(route);
  }
}

void Fib::repair_unseen() {
  for (size_t work = 0; audit_ended_ && !unseen_.empty() && work < limits::kPrefixesPerTurn;
       ++work) {
    const Slot slot = unseen_.pop();
    if (!node_.table.contains(slot)) {
      continue;
    }
    if (Destination& destination = node_.table[slot]; destination.installed != kNoSlot) {
      destination.adopted = false;
      repair(slot);
    } else if (destination.shadowed) {
      node_.kernel_dirty.insert(slot);
    }
  }
  audit_ended_ = audit_ended_ && !unseen_.empty();
}

}  // namespace shinar
