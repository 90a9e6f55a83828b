#include "babeld/control/local/monitor_view.h"

#include "babeld/control/local/slices.h"

namespace shinar {
namespace {

Slot group_of(const Route& route) {
  constexpr Slot kNeighboursInAGroup = 64;
  return route.neighbour / kNeighboursInAGroup;
}

}  // namespace

void MonitorView::tell(const Interface& interface, std::string& out) {
  Addresses addresses;
  if (interface.link) {
    addresses = {interface.link->link_local.front(), interface.link->ipv4};
  }
  const auto [position, fresh] = interfaces_.try_emplace(interface.name);
  auto& told = position->second;
  told.round = round_;
  if (std::exchange(told.facts, addresses) != addresses || fresh) {
    told.line = format_.describe(interface);
    format_.say(fresh ? "add" : "change", told.line, out);
  }
}

void MonitorView::tell(const Neighbour& neighbour, std::string& out) {
  const Interface& interface = node_.links.interface(neighbour.interface);
  if (interface.leaving) {
    return;
  }
  const LinkMeasures measures = measures_of(interface, neighbour);
  const auto [position, fresh] = neighbours_.try_emplace(neighbour.serial);
  if (fresh) {
    tell(interface, out);  // it may have come since the round began
  }
  auto& told = position->second;
  told.round = round_;
  if (std::exchange(told.facts, measures) != measures || fresh) {
    told.line = format_.describe(interface, neighbour);
    format_.say(fresh ? "add" : "change", told.line, out);
  }
}

void MonitorView::begin_round() {
  ++round_;
  interfaces_to_visit_ = interface_slots(node_.links);
  neighbours_to_visit_ = neighbour_slots(node_.links);
  std::ranges::reverse(interfaces_to_visit_);
  std::ranges::reverse(neighbours_to_visit_);
}

bool MonitorView::continue_round(std::string& out) {
  constexpr size_t kObjectsPerReading = 16;  // of the clock
  const AnswerStep step(out);
  for (size_t count = 1; count % kObjectsPerReading != 0 || !step.over(); ++count) {
    if (!interfaces_to_visit_.empty()) {
      const Interface* interface = listed_interface(node_.links, interfaces_to_visit_.back());
      if (interface != nullptr && !interface->leaving) {
        tell(*interface, out);
      }
      interfaces_to_visit_.pop_back();
    } else if (!neighbours_to_visit_.empty()) {
      if (const Slot id = neighbours_to_visit_.back(); node_.links.has_neighbour(id)) {
        tell(node_.links.neighbour(id), out);
      }
      neighbours_to_visit_.pop_back();
    } else {
      end_round();
      return false;
    }
  }
  return true;
}

void MonitorView::end_round() {
  if (std::exchange(last_whole_round_, round_) == round_) {
    return;
  }
  const auto list_departed = [this](const auto& told, auto& departed) {
    departed.clear();
    for (const auto& [key, each] : told) {
      if (each.round != round_) {
        departed.push_back(key);
      }
    }
  };
  list_departed(interfaces_, departed_interfaces_);
  list_departed(neighbours_, departed_neighbours_);
}

bool MonitorView::flush_some(std::string& out) {
  const AnswerStep step(out);
  const auto flush = [&](auto& told, auto& departed) {
    for (; !departed.empty() && !step.over(); departed.pop_back()) {
      // An interface may have come back since.
      if (const auto gone = told.find(departed.back()); gone->second.round < last_whole_round_) {
        format_.say("flush", gone->second.line, out);
        told.erase(gone);
      }
    }
    return departed.empty();
  };
  return !flush(neighbours_, departed_neighbours_) || !flush(interfaces_, departed_interfaces_);
}

void MonitorView::tell(const Part& part, std::string& out) {
  const auto [slot, group] = part;
  ObjectLines present;
  if (node_.table.contains(slot)) {
    const Destination& destination = node_.table[slot];
    if (const Origin* origin = node_.table.best_origin(destination);
        origin != nullptr && group == 0) {
      present.push_back(format_.describe(node_.table.key(destination), *origin));
    }
    for (const Route& route : node_.table.routes_of(destination)) {
      if (group_of(route) != group || !is_listed(node_, route)) {
        continue;
      }
      // No route is mentioned before its neighbour.
      if (const Neighbour& via = node_.links.neighbour(route.neighbour);
          !neighbours_.contains(via.serial)) {
        tell(via, out);
      }
      present.push_back(format_.describe(node_, slot, route));
    }
  }
  say_difference(parts_[part], present, out);
  if (present.empty()) {
    parts_.erase(part);
  } else {
    parts_[part] = std::move(present);
  }
}

void MonitorView::say_difference(const ObjectLines& known, const ObjectLines& present,
                                 std::string& out) const {
  std::map<std::string_view, const ObjectLine*> remaining;
  for (const ObjectLine& line : known) {
    remaining[line.identity()] = &line;
  }
  std::string news;
  for (const ObjectLine& line : present) {
    const auto old = remaining.extract(line.identity());
    if (!old || old.mapped()->state() != line.state()) {
      format_.say(old ? "change" : "add", line.text, news);
    }
  }
  // An id may pass to another prefix, so its flush has to come before the add.
  for (const auto& [identity, line] : remaining) {
    format_.say("flush", line->text, out);
  }
  out += news;
}

// The next of that destination that has routes, or had some when it was last told.
std::optional<MonitorView::Part> MonitorView::part_after(const Part& part) const {
  const auto [slot, group] = part;
  const auto told = parts_.upper_bound(part);
  Slot next = told != parts_.end() && told->first.first == slot ? told->first.second : kNoSlot;
  if (node_.table.contains(slot)) {
    for (const Route& route : node_.table.routes_of(node_.table[slot])) {
      if (group_of(route) > group) {
        next = std::min(next, group_of(route));
      }
    }
  }
  return next != kNoSlot ? std::optional(Part(slot, next)) : std::nullopt;
}

bool MonitorView::tell_some(SlotSet& destinations, std::string& out) {
  const AnswerStep step(out);
  while (next_part_ || !destinations.empty()) {
    const Part part = next_part_ ? *next_part_ : Part(destinations.pop(), 0);
    tell(part, out);
    next_part_ = part_after(part);
    if (step.over()) {
      break;
    }
  }
  return next_part_ || !destinations.empty();
}

bool MonitorView::list_first(std::string& out) {
  if (round_ == 0) {
    begin_round();
  }
  if (continue_round(out)) {
    return true;
  }
  return tell_some(unlisted_, out);
}

bool MonitorView::catch_up(std::string& out) {
  if (last_whole_round_ == round_ && std::exchange(links_dirty_, false)) {
    begin_round();
  }
  const bool in_a_round = continue_round(out);
  const bool more = tell_some(dirty_, out) || flush_some(out);
  return more || in_a_round || links_dirty_;
}

}  // namespace shinar
