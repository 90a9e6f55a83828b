#include "babelctl/web/table_reader.h"

#include "babelctl/web/rows.h"
#include "base/clock.h"

namespace shinar::ctl::web {
namespace {

std::vector<Sightings::Sighting> keyed_by(const char* field, const Json& rows) {
  std::vector<Sightings::Sighting> sightings;
  for (const Json& row : rows) {
    sightings.push_back({row.at(field).get<std::string>(), row});
  }
  return sightings;
}

}  // namespace

Table TableReader::read(const std::stop_token& stop) {
  Connection connection(daemon_, kDaemonTimeout);
  RouteIndex index(connection, stop);
  const Time now = monotonic_now();

  Json origins = index.origins();
  const size_t omitted = keep_first_rows(origins);
  // It has taken a new router-id, as babeld may at each start, or is too far off to be listed.
  const auto is_still_routed = [&](const Json& origin) {
    return index.routes_to(*Prefix::parse(origin.at("longest_prefix").get<std::string>()));
  };
  origins_.observe(keyed_by("router_id", origins), is_still_routed, now);

  Json ids = index.neighbour_ids();
  keep_first_rows(ids);
  neighbour_ids_.observe(
      keyed_by("neighbour", ids), [](const Json&) { return false; }, now);

  Json routers{{"routers", origins_.rows()},
               {"events", origins_.events()},
               {"identities", neighbour_ids_.rows()},
               {"omitted", {{"routers", omitted}, {"prefixes", index.omitted()}}}};
  return {std::move(index), std::move(routers)};
}

}  // namespace shinar::ctl::web
