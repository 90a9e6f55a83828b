#include "babelctl/web/route_index.h"

#include <utility>

#include "babelctl/web/limits.h"
#include "base/error.h"

namespace shinar::ctl::web {
namespace {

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
    found.push_back(name.find(part) != std::string::npos);
  }
  return found;
}

RouteIndex::RouteIndex(Connection& connection, const std::stop_token& stop) {
  connection.ask("show routes", [&](const std::string& line) {
    if (stop.stop_requested()) {
      throw Error("babelctl is stopping");
    }
    add(nlohmann::json::parse(line));
  });
  std::sort(entries_.begin(), entries_.end(),
            [](const Entry& one, const Entry& other) { return one.key < other.key; });
  routers_ = summarise_routers();
}

// Babel does not tell a neighbour's router-id. But every link adds to a metric (RFC 8966 3.5.2),
// so what a neighbour announces with metric 0 is its own.
void RouteIndex::note_identity(const std::string& neighbour, const std::string& origin,
                               bool selected) {
  if (selected) {
    identities_[neighbour] = origin;
  } else {
    identities_.try_emplace(neighbour, origin);
  }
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
  if (!local && route.at("refmetric") == 0) {
    note_identity(neighbour, origin, selected);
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
  if (first) {
    entry.text_at = static_cast<uint32_t>(texts_.size());
    texts_.append(text_field(route, "prefix")).push_back('\0');
    entries_.push_back(entry);
  }
  Entry& best = entries_.back();
  if (!first && best.candidates != UINT16_MAX) {
    ++best.candidates;
  }
  if (first || std::pair(entry.state, entry.metric) < std::pair(best.state, best.metric)) {
    best.state = entry.state;
    best.metric = entry.metric;
    best.origin = origins_.number(origin);
    best.neighbour = neighbours_.number(neighbour);
  }
}

Json RouteIndex::summarise_routers() const {
  struct Origin {
    const Entry* nearest = nullptr;
    size_t prefixes = 0;
  };
  std::map<uint32_t, Origin> by_number;
  for (const Entry& entry : entries_) {
    if (entry.state != State::unused) {
      Origin& origin = by_number[entry.origin];
      if (origin.prefixes++ == 0 || entry.metric < origin.nearest->metric) {
        origin.nearest = &entry;
      }
    }
  }
  std::multimap<uint16_t, Origin> by_metric;
  for (const auto& [number, origin] : by_number) {
    by_metric.emplace(origin.nearest->metric, origin);
  }
  Json rows = Json::array();
  for (const auto& [metric, origin] : by_metric) {
    if (rows.size() == kMaxRows) {
      break;
    }
    rows.push_back({{"router_id", origins_[origin.nearest->origin]},
                    {"metric", metric},
                    {"neighbour", neighbours_[origin.nearest->neighbour]},
                    {"prefix", text(*origin.nearest)},
                    {"prefixes", origin.prefixes}});
  }
  return {{"routers", rows},
          {"identities", identities_},
          {"omitted", {{"routers", by_metric.size() - rows.size()}, {"prefixes", omitted_}}}};
}

Json RouteIndex::describe(const Entry& entry) const {
  constexpr std::array<std::string_view, 4> kStates{"local", "installed", "shadowed", "unused"};
  return {{"prefix", text(entry)},
          {"from", entry.key.source.text()},
          {"state", kStates[static_cast<size_t>(entry.state)]},
          {"metric", entry.metric},
          {"router_id", origins_[entry.origin]},
          {"neighbour", neighbours_[entry.neighbour]},
          {"candidates", entry.candidates}};
}

Json RouteIndex::search(std::string_view query, size_t skip) const {
  // A whole router-id reads as an IPv6 address too.
  const auto prefix = RouterId::parse(query) ? std::nullopt : Prefix::parse(query);
  const bool address = prefix && query.find('/') == std::string_view::npos;
  const std::vector<bool> origins = origins_.containing(query);
  const std::vector<bool> neighbours = neighbours_.containing(query);
  // An address may be a neighbour's.
  const auto matches = [&](const Entry& entry) {
    const Prefix& destination = entry.key.destination;
    if (prefix && !address) {
      return prefix->contains(destination);
    }
    return origins[entry.origin] || neighbours[entry.neighbour] ||
           (address && destination.contains(*prefix)) ||
           text(entry).find(query) != std::string_view::npos;
  };
  Json rows = Json::array();
  size_t found = 0;
  for (const Entry& entry : entries_) {
    if (matches(entry) && found++ >= skip && rows.size() < kRoutesPerPage) {
      rows.push_back(describe(entry));
    }
  }
  return {{"routes", rows},
          {"found", found},
          {"skip", skip},
          {"page_size", kRoutesPerPage},
          {"subject", prefix ? Json(prefix->text()) : Json()}};
}

}  // namespace shinar::ctl::web
