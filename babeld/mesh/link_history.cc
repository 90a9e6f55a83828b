#include "babeld/mesh/link_history.h"

#include <bit>
#include <cmath>
#include <set>

#include "babeld/mesh/limits.h"
#include "babeld/mesh/timing.h"

namespace shinar::mesh {
namespace {

constexpr Rate kTableReadings{200ms, 4};
// By then a neighbour that hears us would have said so.
constexpr int kHellosOfAOneWayLink = 6;

bool has_carrier(const Interface& interface) {
  return interface.link && interface.link->carrier;
}

const HelloHistory& hellos_of(const Neighbour& neighbour) {
  return neighbour.multicast.empty() ? neighbour.unicast : neighbour.multicast;
}

LinkKind kind_of(const InterfaceSettings& settings) {
  if (settings.max_rtt_penalty.value > 0) {
    return LinkKind::tunnel;
  }
  return settings.link_quality ? LinkKind::wireless : LinkKind::wired;
}

LinkStatus status_of(const Interface& interface, const Neighbour& neighbour) {
  if (!has_carrier(interface)) {
    return LinkStatus::carrier;
  }
  if (neighbour.cost.finite() && !neighbour.suspect) {
    return LinkStatus::up;
  }
  return hellos_of(neighbour).two_out_of_three() && !neighbour.txcost.finite() ? LinkStatus::one_way
                                                                               : LinkStatus::silent;
}

uint8_t as_percent(double share) {
  return static_cast<uint8_t>(std::lround(100 * std::min(share, 1.0)));
}

void measure(Link& link, const Interface& interface, const Neighbour& neighbour, Time now) {
  link.cost = neighbour.cost;
  link.round_trip = neighbour.rtt.rtt(now);
  link.received_percent = link.sent_percent = std::nullopt;
  // Babel's own estimate starts low, to keep traffic off a link that has only just been heard.
  if (const HelloHistory& hellos = hellos_of(neighbour); !hellos.empty()) {
    link.received_percent =
        as_percent(hellos.lossy() ? hellos.delivery_ratio(interface.hello_loss, now) : 1);
  }
  // RFC 8966 A.2.2. On a wire an IHU says only whether the link works.
  if (interface.settings.link_quality && neighbour.txcost >= interface.settings.rxcost) {
    link.sent_percent = as_percent(static_cast<double>(interface.settings.rxcost.value) /
                                   std::max(neighbour.txcost, Metric{1}).value);
  }
}

}  // namespace

Time LinkHistory::advance(Time now) {
  const uint32_t table_revision = node_.links.revision() + far_ends_.revision();
  if (table_revision == table_revision_) {
    return kNever;
  }
  if (!readings_.take(kTableReadings, now)) {
    return readings_.next_allowed(kTableReadings);
  }
  table_revision_ = table_revision;
  ++revision_;
  read_table(now);
  return kNever;
}

void LinkHistory::read_table(Time now) {
  for (auto& [key, entry] : entries_) {
    entry.listed = false;
  }
  std::set<std::string_view> with_carrier;
  for (const Interface* interface : node_.links.interfaces()) {
    if (has_carrier(*interface)) {
      with_carrier.insert(interface->name);
    }
    for (const auto& [address, slot] : interface->neighbours) {
      read_neighbour(*interface, node_.links.neighbour(slot), now);
    }
  }
  for (auto& [key, entry] : entries_) {
    if (!entry.listed) {
      set_status(key, entry,
                 with_carrier.contains(key.first) ? LinkStatus::silent : LinkStatus::carrier, now);
    }
  }
  forget_the_outdated(now);
}

void LinkHistory::read_neighbour(const Interface& interface, const Neighbour& neighbour, Time now) {
  const LinkStatus status = status_of(interface, neighbour);
  const Key key(interface.name, neighbour.address);
  auto found = entries_.find(key);
  if (found == entries_.end()) {
    const bool one_way = status == LinkStatus::one_way &&
                         std::popcount(hellos_of(neighbour).bits()) >= kHellosOfAOneWayLink;
    if ((status != LinkStatus::up && !one_way) || !make_room()) {
      return;
    }
    const Link link{.interface = reportable_name(interface.name),
                    .address = neighbour.address,
                    .status = LinkStatus::one_way,
                    .since = now};
    found = entries_.emplace(key, Entry{link}).first;
  }
  Entry& entry = found->second;
  Link& link = entry.link;
  entry.listed = true;
  link.kind = kind_of(interface.settings);
  if (interface.link) {
    link.own_address = interface.link->link_local.front();
  }
  // A neighbour that returns is known by its old id until its own routes have come.
  if (const FarEnd far_end = far_ends_.of(neighbour);
      far_end.certain() || (far_end.evidence >= link.far_end.evidence)) {
    link.far_end = far_end;
  }
  set_status(key, entry, status, now);
  if (link.up()) {
    measure(link, interface, neighbour, now);
  }
}

void LinkHistory::set_status(const Key& key, Entry& entry, LinkStatus status, Time now) {
  Link& link = entry.link;
  const bool was_up = link.up();
  link.status = status;
  if (link.up() == was_up) {
    return;
  }
  link.since = now;
  link.received_percent = link.sent_percent = std::nullopt;
  link.cost = kInfinity;
  link.round_trip.reset();
  if (std::exchange(entry.was_up, true) || now - started_ >= kSettlingTime) {
    events_.push_back({key, status, now});
  }
}

// The link that has been lost for longest gives way to a new one.
bool LinkHistory::make_room() {
  if (entries_.size() < kMaxLinks) {
    return true;
  }
  const auto oldest = std::ranges::min_element(entries_, {}, [](const auto& each) {
    const Link& link = each.second.link;
    return link.up() || link.status == LinkStatus::one_way ? kNever : link.since;
  });
  const Link& link = oldest->second.link;
  if (link.up() || link.status == LinkStatus::one_way) {
    return false;
  }
  entries_.erase(oldest);
  return true;
}

// Some routers draw a new link-local address whenever they start.
bool LinkHistory::has_successor(const Key& key, const Link& lost) const {
  for (auto other = entries_.lower_bound({key.first, Address()});
       lost.far_end.certain() && other != entries_.end() && other->first.first == key.first;
       ++other) {
    const Link& link = other->second.link;
    if (link.up() && link.far_end == lost.far_end && link.since > lost.since - kSettlingTime) {
      return true;
    }
  }
  return false;
}

void LinkHistory::forget_the_outdated(Time now) {
  std::erase_if(entries_, [&](const auto& each) {
    const Entry& entry = each.second;
    if (entry.link.up() || (entry.listed && entry.link.status == LinkStatus::one_way)) {
      return false;
    }
    return !entry.was_up || now - entry.link.since > kMaxLostTime ||
           has_successor(each.first, entry.link);
  });
  std::erase_if(events_, [&](const Event& event) {
    return now - event.time > kMaxEventAge || !entries_.contains(event.link);
  });
  while (events_.size() > kMaxLinkEvents) {
    events_.pop_front();
  }
}

Report LinkHistory::report(Time now) {
  read_table(now);
  Report report{.router = node_.id};
  for (const auto& [key, entry] : entries_) {
    report.links.push_back(entry.link);
  }
  for (const Event& event : events_) {
    const auto place = std::distance(entries_.begin(), entries_.find(event.link));
    report.events.push_back({static_cast<size_t>(place), event.status, event.time});
  }
  return report;
}

}  // namespace shinar::mesh
