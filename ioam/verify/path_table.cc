#include "ioam/verify/path_table.h"

#include "ioam/limits.h"
#include "ioam/verify/describe_link.h"
#include "ioam/wire/describe.h"

namespace shinar::ioam {
namespace {

constexpr uint32_t kUnknownNode = 0xffffff;

int silent_between(const NodeData& before, const NodeData& after) {
  if (!before.hop_limit || !after.hop_limit || *before.hop_limit <= *after.hop_limit) {
    return 0;
  }
  return static_cast<int>(*before.hop_limit - *after.hop_limit - 1);
}

std::optional<int64_t> microseconds_between(const NodeData& before, const NodeData& after) {
  if (!before.seconds || !before.fraction || !after.seconds || !after.fraction) {
    return std::nullopt;
  }
  return static_cast<int64_t>((*after.seconds - *before.seconds) * 1'000'000 + *after.fraction -
                              *before.fraction);
}

std::optional<RouterId> router_with(const trust::LocatorTable& locators,
                                    std::optional<uint64_t> node_id) {
  return node_id ? locators.router(static_cast<uint32_t>(*node_id)) : std::nullopt;
}

}  // namespace

size_t hop_number(const Trace& trace, size_t entry) {
  size_t number = entry + 1;
  for (size_t hop = 1; hop <= entry && hop < trace.count; ++hop) {
    number += static_cast<size_t>(silent_between(read_node(trace.entry(hop - 1), trace.type),
                                                 read_node(trace.entry(hop), trace.type)));
  }
  return number;
}

std::vector<JsonObject> describe_hops(const Trace& trace, const trust::LocatorTable& locators) {
  std::vector<JsonObject> hops;
  NodeData before;
  int number = 0;
  for (size_t hop = 0; hop < trace.count; ++hop) {
    const NodeData node = read_node(trace.entry(hop), trace.type);
    const auto delay = microseconds_between(before, node);
    number += 1 + silent_between(before, node);
    hops.push_back(describe(node)
                       .add("hop", number)
                       .add("silent_before", silent_between(before, node))
                       .add("delay_us", believable(static_cast<double>(delay.value_or(-1)))));
    name_hop(hops.back(), locators, router_with(locators, node.node_id), node.ingress_interface,
             node.egress_interface);
    before = node;
  }
  return hops;
}

void PathTable::evict_one() {
  // Anybody can make up unverified paths, so those go first.
  const auto victim = std::ranges::min_element(paths_, {}, [](const auto& entry) {
    return std::pair(entry.first.verified, entry.second.last_seen);
  });
  const auto current = current_.find({victim->first.ingress, victim->first.verified});
  if (current != current_.end() && current->second == &victim->second) {
    current_.erase(current);
  }
  if (const auto account = accounts_.find(victim->first.ingress); account != accounts_.end()) {
    for (Path** path : {&account->second.latest, &account->second.last_to_lose}) {
      if (*path == &victim->second) {
        *path = nullptr;
      }
    }
  }
  paths_.erase(victim);
  ++evicted_;
}

// A gap shows only once a later trace has come, so it belongs to the path of the one before it.
void PathTable::charge(Path& path, const Record& record) {
  Account& account = accounts_[record.ingress];
  const Tally before = std::exchange(account.tally, record.tally);
  Path* previous = std::exchange(account.latest, &path);
  path.tally.reordered += record.tally.reordered - before.reordered;
  if (record.tally.lost > before.lost) {
    account.last_to_lose = previous != nullptr ? previous : &path;
    account.last_to_lose->tally.lost += record.tally.lost - before.lost;
  } else if (account.last_to_lose != nullptr) {
    uint64_t& lost = account.last_to_lose->tally.lost;
    lost -= std::min(lost, before.lost - record.tally.lost);
  }
}

void PathTable::want_names(const Path& path) const {
  for (const Hop& hop : path.hops) {
    if (want_names_ && hop.router &&
        lacks_interface_names(locators_, *hop.router, hop.in, hop.out)) {
      want_names_(*hop.router);
    }
  }
}

uint64_t PathTable::add(const Record& record) {
  const auto trace = parse_trace(record.trace());
  if (!trace) {
    return 0;
  }
  nodes_.clear();
  scratch_.ingress = record.ingress;
  scratch_.verified = record.authentic && record.verdict == Verdict::valid;
  scratch_.overflow = trace->overflow();
  scratch_.hops.clear();
  for (size_t hop = 0; hop < trace->count; ++hop) {
    const NodeData& node = nodes_.emplace_back(read_node(trace->entry(hop), trace->type));
    scratch_.hops.emplace_back(node.node_id.value_or(kUnknownNode),
                               hop == 0 ? 0 : silent_between(nodes_[hop - 1], node));
  }
  auto position = paths_.find(scratch_);
  if (position == paths_.end()) {
    if (paths_.size() >= kMaxPaths) {
      evict_one();
    }
    position = paths_.emplace(scratch_, Path{.hops = std::vector<Hop>(trace->count)}).first;
    position->second.number = ++last_number_;
  }
  Path& path = position->second;
  const Path* previous = std::exchange(current_[{record.ingress, scratch_.verified}], &path);
  if (previous != nullptr && previous != &path) {
    ++path.changes;
  }
  if (record.authentic) {
    charge(path, record);
  }
  ++path.packets;
  path.last_seen = record.arrived;
  bool new_interfaces = false;
  for (size_t index = 0; index < nodes_.size(); ++index) {
    const NodeData& node = nodes_[index];
    Hop& hop = path.hops[index];
    if (!hop.router) {
      hop.router = router_with(locators_, node.node_id);
    }
    new_interfaces |= hop.in != node.ingress_interface || hop.out != node.egress_interface;
    hop.in = node.ingress_interface;
    hop.out = node.egress_interface;
    hop.queue_depth = node.queue_depth;
    hop.deepest_queue = std::max(hop.deepest_queue, node.queue_depth);
    if (const auto delay =
            index > 0 ? microseconds_between(nodes_[index - 1], node) : std::nullopt) {
      hop.delay.add(*delay, record.arrived);
    }
  }
  if (new_interfaces && scratch_.verified) {
    want_names(path);
  }
  return path.number;
}

std::vector<std::optional<RouterId>> PathTable::routers_of(const Key& key, const Path& path) const {
  std::vector<std::optional<RouterId>> routers{key.ingress};
  for (size_t hop = 1; hop < path.hops.size(); ++hop) {
    routers.push_back(path.hops[hop].router);
  }
  // A trace that is full has no entry of ours.
  if (routers.back() != locators_.self) {
    routers.emplace_back(locators_.self);
  }
  return routers;
}

std::vector<std::optional<RouterId>> PathTable::routers_of(uint64_t path) const {
  const auto found =
      std::ranges::find(paths_, path, [](const auto& entry) { return entry.second.number; });
  if (found == paths_.end()) {
    return {};
  }
  return routers_of(found->first, found->second);
}

void PathTable::note_loss(uint64_t path, Span where, uint64_t count) {
  if (count == 0) {
    return;
  }
  const auto found =
      std::ranges::find(paths_, path, [](const auto& entry) { return entry.second.number; });
  if (found != paths_.end()) {
    found->second.losses[where] += count;
  }
}

// A link within a longer span that has lost traces is left out unless it has lost some itself,
// since nobody knows that it is sound.
std::vector<JsonObject> PathTable::describe_links(const Key& key, const Path& path) const {
  const auto routers = routers_of(key, path);
  std::map<Span, uint64_t> losses = path.losses;
  for (size_t from = 0, to = 1; to < routers.size(); ++to) {
    if (!routers[to]) {
      continue;
    }
    const auto contains_it = [&](const auto& loss) {
      return loss.first.first <= from && to <= loss.first.second;
    };
    if (std::ranges::none_of(path.losses, contains_it)) {
      losses[{from, to}] = 0;
    }
    from = to;
  }
  std::vector<JsonObject> links;
  for (const auto& [span, lost] : losses) {
    const auto [from, to] = span;
    if (to >= routers.size() || !routers[from] || !routers[to]) {
      continue;
    }
    LinkLoss link{.from = *routers[from], .to = *routers[to], .sent = path.packets, .lost = lost};
    for (const auto& [other, count] : path.losses) {
      if (other.first >= from) {
        link.sent += count;
      }
    }
    link.out = from < path.hops.size() ? path.hops[from].out : std::nullopt;
    if (to < path.hops.size()) {
      link.in = path.hops[to].in;
      link.routers_between = to - from - 1;
      for (size_t hop = from + 1; hop <= to; ++hop) {
        *link.routers_between += static_cast<size_t>(key.hops[hop].second);
      }
    }
    links.push_back(describe_link(locators_, link));
  }
  return links;
}

JsonObject PathTable::describe(const Key& key, const Path& path, size_t hop) const {
  const auto& [node_id, silent] = key.hops[hop];
  const Hop& measured = path.hops[hop];
  std::optional<RouterId> router = locators_.router(node_id);
  if (!router) {
    router = measured.router;
  }
  JsonObject object;
  int number = 0;
  for (size_t earlier = 0; earlier <= hop; ++earlier) {
    number += 1 + key.hops[earlier].second;
  }
  name_hop(object, locators_, router, measured.in, measured.out);
  object.add("node_id", node_id)
      .add("hop", number)
      .add("silent_before", silent)
      .add("ingress_interface", measured.in)
      .add("egress_interface", measured.out);
  measured.delay.describe(object);
  return object.add("queue_depth", measured.queue_depth)
      .add("deepest_queue", measured.deepest_queue);
}

JsonRows PathTable::rows(Time now) const {
  std::map<std::pair<RouterId, bool>, uint64_t> changes;
  for (const auto& [key, path] : paths_) {
    changes[{key.ingress, key.verified}] += path.changes;
  }
  return rows_of(paths_, [this, now, changes = std::move(changes)](const Key& key, const Path& path,
                                                                   auto& rows) mutable {
    std::vector<JsonObject> hops;
    hops.reserve(path.hops.size());
    for (size_t hop = 0; hop < path.hops.size(); ++hop) {
      hops.push_back(describe(key, path, hop));
    }
    const auto account = accounts_.find(key.ingress);
    const auto if_signed = [&](uint64_t count) {
      return account != accounts_.end() ? std::optional(count) : std::nullopt;
    };
    const auto current = current_.find({key.ingress, key.verified});
    rows.push_back(JsonObject()
                       .add("kind", "trace")
                       .add("ingress", key.ingress.text())
                       .add("ingress_name", locators_.names.name_of(key.ingress))
                       .add("egress", locators_.self.text())
                       .add("egress_name", locators_.names.name_of(locators_.self))
                       .add("verified", key.verified)
                       .add("current", current != current_.end() && current->second == &path)
                       .add("overflow", key.overflow)
                       .add("packets", path.packets)
                       .add("idle", (std::max(now, path.last_seen) - path.last_seen) / 1s)
                       .add("lost", if_signed(path.tally.lost))
                       .add("reordered", if_signed(path.tally.reordered))
                       .add("lost_on_all_paths",
                            if_signed(account != accounts_.end() ? account->second.tally.lost : 0))
                       .add("path_changes", changes[{key.ingress, key.verified}])
                       .add("hops", hops)
                       .add("links", account != accounts_.end() ? describe_links(key, path)
                                                                : std::vector<JsonObject>()));
  });
}

}  // namespace shinar::ioam
