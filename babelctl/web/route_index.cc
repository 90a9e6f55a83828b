#include "babelctl/web/route_index.h"

#include <algorithm>
#include <utility>

#include "babelctl/web/limits.h"
#include "base/error.h"

namespace shinar::ctl::web {
namespace {

constexpr uint16_t kInfiniteMetric = UINT16_MAX;

const std::string& text_field(const nlohmann::json& route, const char* field) {
  return route.at(field).get_ref<const std::string&>();
}

Prefix prefix_field(const nlohmann::json& route, const char* field) {
  const auto prefix = Prefix::parse(text_field(route, field));
  if (!prefix) {
    throw Error("the daemon lists a route whose '{}' is no prefix", field);
  }
  return *prefix;
}

bool is_named(std::string_view name, const RouteQuery& query) {
  return name.find(query.text) != std::string_view::npos || name == query.first_label;
}

}  // namespace

uint32_t RouteIndex::Names::number(const std::string& name) {
  const auto [place, added] = numbers_.try_emplace(name, static_cast<uint32_t>(names_.size()));
  if (added) {
    names_.push_back(name);
  }
  return place->second;
}

std::vector<bool> RouteIndex::Names::containing(std::string_view part) const {
  std::vector<bool> found;
  found.reserve(names_.size());
  for (const std::string& name : names_) {
    found.push_back(lower_case(name).find(part) != std::string::npos);
  }
  return found;
}

RouteIndex::RouteIndex(Connection& connection, const std::stop_token& stop)
    : host_(lower_case(connection.host())) {
  connection.ask("show routes", [&](const std::string& line) {
    if (stop.stop_requested()) {
      throw Error("babelctl is stopping");
    }
    add(nlohmann::json::parse(line));
  });
  std::sort(entries_.begin(), entries_.end(),
            [](const Entry& one, const Entry& other) { return one.key < other.key; });
}

// The routes to one prefix come one after another.
void RouteIndex::add(const nlohmann::json& route) {
  Entry entry{{prefix_field(route, "prefix"), prefix_field(route, "from")},
              route.at("metric").get<uint16_t>()};
  const bool local = route.at("local");
  const bool selected = route.at("selected");
  const std::string& origin = text_field(route, "router_id");
  const std::string neighbour =
      local ? "" : text_field(route, "via") + '%' + text_field(route, "interface");
  if (local) {
    own_id_ = origin;
  } else {
    neighbour_ids_.add({neighbour, origin, route.at("refmetric").get<uint16_t>(),
                        entry.metric != kInfiniteMetric, selected});
  }
  const bool first = std::exchange(last_key_, entry.key) != entry.key;
  if (first && entries_.size() == kMaxPrefixes) {
    ++omitted_;
  }
  if (omitted_ > 0) {
    return;
  }
  if (selected) {
    entry.state = local                           ? State::local
                  : route.at("installed") == true ? State::installed
                                                  : State::shadowed;
  }
  entry.origin = origins_.number(origin);
  entry.neighbour = neighbours_.number(neighbour);
  if (const auto name = route.find("router_name"); name != route.end() && name->is_string()) {
    origin_names_.try_emplace(entry.origin, name->get<std::string>());
  }
  if (first) {
    entry.text_at = static_cast<uint32_t>(texts_.size());
    texts_.append(text_field(route, "prefix")).push_back('\0');
    entries_.push_back(entry);
  } else {
    add_candidate(entry);
  }
}

void RouteIndex::add_candidate(const Entry& candidate) {
  Entry& best = entries_.back();
  if (best.candidates != UINT16_MAX) {
    ++best.candidates;
  }
  if (candidate.origin != best.origin && shared_.size() < kMaxPrefixes &&
      std::max(candidate.metric, best.metric) != kInfiniteMetric) {
    shared_.emplace(best.key, best.origin);
    shared_.emplace(best.key, candidate.origin);
  }
  if (std::pair(candidate.state, candidate.metric) < std::pair(best.state, best.metric)) {
    best.state = candidate.state;
    best.metric = candidate.metric;
    best.origin = candidate.origin;
    best.neighbour = candidate.neighbour;
  }
}

Json RouteIndex::name_of(uint32_t origin) const {
  const auto name = origin_names_.find(origin);
  return name == origin_names_.end() ? Json() : Json(name->second);
}

Json RouteIndex::origins() const {
  struct Origin {
    const Entry* nearest = nullptr;
    const Entry* longest = nullptr;
    size_t prefixes = 0;
  };
  std::map<uint32_t, Origin> by_number;
  for (const Entry& entry : entries_) {
    if (entry.state == State::unused) {
      continue;
    }
    Origin& origin = by_number.try_emplace(entry.origin, Origin{&entry, &entry}).first->second;
    ++origin.prefixes;
    if (entry.metric < origin.nearest->metric) {
      origin.nearest = &entry;
    }
    if (entry.key.destination.length() > origin.longest->key.destination.length()) {
      origin.longest = &entry;
    }
  }
  std::multimap<uint16_t, Origin> by_metric;
  for (const auto& [number, origin] : by_number) {
    by_metric.emplace(origin.nearest->metric, origin);
  }
  Json rows = Json::array();
  for (const auto& [metric, origin] : by_metric) {
    rows.push_back({{"router_id", origins_[origin.nearest->origin]},
                    {"router_name", name_of(origin.nearest->origin)},
                    {"metric", metric},
                    {"neighbour", neighbours_[origin.nearest->neighbour]},
                    {"prefix", text(*origin.nearest)},
                    {"longest_prefix", text(*origin.longest)},
                    {"prefixes", origin.prefixes}});
  }
  return rows;
}

bool RouteIndex::routes_to(const Prefix& prefix) const {
  auto entry = std::ranges::lower_bound(entries_, prefix, {},
                                        [](const Entry& each) { return each.key.destination; });
  for (; entry != entries_.end() && entry->key.destination == prefix; ++entry) {
    if (entry->state != State::unused) {
      return true;
    }
  }
  return false;
}

Json RouteIndex::describe(const Entry& entry) const {
  constexpr std::array<std::string_view, 4> kStates{"local", "installed", "shadowed", "unused"};
  return {{"prefix", text(entry)},
          {"from", entry.key.source.text()},
          {"state", kStates[static_cast<size_t>(entry.state)]},
          {"metric", entry.metric},
          {"router_id", origins_[entry.origin]},
          {"router_name", name_of(entry.origin)},
          {"neighbour", neighbours_[entry.neighbour]},
          {"candidates", entry.candidates}};
}

RouteIndex::Matches RouteIndex::matches_of_text(const RouteQuery& query) const {
  std::vector<bool> origins = origins_.containing(query.text);
  for (const auto& [origin, name] : origin_names_) {
    if (is_named(lower_case(name), query)) {
      origins[origin] = true;
    }
  }
  const bool ours = is_named(host_, query);
  const std::vector<bool> neighbours = neighbours_.containing(query.text);
  Matches matches;
  for (const Entry& entry : entries_) {
    if (origins[entry.origin] || neighbours[entry.neighbour] ||
        (ours && entry.state == State::local) ||
        (query.text == "default" && entry.key.destination.length() == 0) ||
        text(entry).find(query.text) != std::string_view::npos) {
      matches.push_back(&entry);
    }
  }
  return matches;
}

RouteIndex::Matches RouteIndex::matches_of(const RouteQuery& query) const {
  if (!query.prefix) {
    return matches_of_text(query);
  }
  const auto all = [this](const auto& is_wanted) {
    Matches matches;
    for (const Entry& entry : entries_) {
      if (is_wanted(entry)) {
        matches.push_back(&entry);
      }
    }
    return matches;
  };
  const Prefix& prefix = *query.prefix;
  // No route leads to a link-local address, so it means a neighbour.
  if (query.is_address() && prefix.address().is_link_local()) {
    const std::string start = prefix.address().text() + '%';
    return all([&](const Entry& entry) { return neighbours_[entry.neighbour].starts_with(start); });
  }
  if (!query.is_address()) {
    Matches inside =
        all([&](const Entry& entry) { return prefix.contains(entry.key.destination); });
    if (!inside.empty()) {
      return inside;
    }
  }
  Matches around = all([&](const Entry& entry) { return entry.key.destination.contains(prefix); });
  std::ranges::stable_sort(around, std::greater(),
                           [](const Entry* entry) { return entry->key.destination.length(); });
  return around;
}

// An address belongs to those who announce its longest prefix, and not to every gateway.
Json RouteIndex::announcers(const Matches& matches, const RouteQuery& query) const {
  std::set<uint32_t> numbers;
  for (const Entry* entry : matches) {
    const Prefix& destination = entry->key.destination;
    if (query.prefix && destination != matches[0]->key.destination &&
        destination.contains(*query.prefix)) {
      break;
    }
    numbers.insert(entry->origin);
    for (auto other = shared_.lower_bound({entry->key, 0});
         other != shared_.end() && other->first == entry->key; ++other) {
      numbers.insert(other->second);
    }
  }
  Json ids = Json::array();
  for (auto number = numbers.begin(); number != numbers.end() && ids.size() < kMaxRows; ++number) {
    ids.push_back(origins_[*number]);
  }
  return ids;
}

Json RouteIndex::search(const RouteQuery& query, size_t skip) const {
  const Matches matches = matches_of(query);
  if (skip >= matches.size()) {
    skip = matches.empty() ? 0 : (matches.size() - 1) / kRoutesPerPage * kRoutesPerPage;
  }
  Json rows = Json::array();
  for (size_t index = skip; index < std::min(matches.size(), skip + kRoutesPerPage); ++index) {
    rows.push_back(describe(*matches[index]));
  }
  return {{"routes", rows},
          {"found", matches.size()},
          {"skip", skip},
          {"page_size", kRoutesPerPage},
          {"announcers", query.text.empty() ? Json::array() : announcers(matches, query)},
          {"name", query.first_label},
          {"subject", query.prefix ? Json(query.prefix->text()) : Json()}};
}

}  // namespace shinar::ctl::web
