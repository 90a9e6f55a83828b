#include "babelctl/web/state_reader.h"

#include <set>

#include "babelctl/commands/overview.h"
#include "babelctl/web/rows.h"
#include "base/clock.h"

namespace shinar::ctl::web {

void StateReader::add_lost_neighbours(Json& all) {
  std::vector<Sightings::Sighting> listed;
  for (const Json& row : all["neighbours"]) {
    listed.push_back({row.value("address", "") + '%' + row.value("interface", ""), row,
                      !row.value("reachable", false) || row.value("suspect", false)});
  }
  std::set<std::string> configured;
  for (const Json& row : all["interfaces"]) {
    configured.insert(row.value("name", ""));
  }
  const Time now = monotonic_now();
  neighbours_.observe(
      listed, [&](const Json& row) { return !configured.contains(row.value("interface", "")); },
      now);
  all["neighbours"] = neighbours_.rows();
  all["events"] = neighbours_.events();
  all["time"] = page_seconds(now);
}

State StateReader::read() {
  Connection connection(daemon_, kDaemonTimeout);
  // Before the daemon's counts, so that those include all of these.
  const Json findings = findings_.report();
  Json all = Overview(connection).json();
  all.erase("attestation");  // the page does not show it
  all["host"] = connection.host();
  const bool traces = all["ioam"].is_object();
  const Json counts = traces ? all["ioam"].at("verdicts") : Json::object();
  all["findings"] = findings_.forget_if_outdated(findings, counts) ? Json::array() : findings;
  all["exchanges"] = traces ? fetch_if_offered(connection, "show keys") : Json::array();
  const bool steers = all["steering"].is_object();
  all["courses"] = steers ? all["steering"].at("paths") : Json::array();
  all["rules"] = steers ? all["steering"].value("rules", Json::array()) : Json::array();
  for (const auto& [report, list] : {std::pair("ioam", "egresses"),
                                     {"ioam", "interfaces"},
                                     {"protection", "associations"},
                                     {"steering", "paths"},
                                     {"steering", "rules"}}) {
    if (all[report].is_object()) {
      all[report].erase(list);
    }
  }
  Json omitted;
  for (const char* list : {"interfaces", "neighbours", "paths", "courses", "rules", "exchanges"}) {
    omitted[list] = keep_first_rows(all[list]);
  }
  all["omitted"] = omitted;
  add_lost_neighbours(all);

  State state{json_text(all)};
  for (const Json& path : all["courses"]) {
    state.policies.push_back(path.at("policy").get<std::string>());
  }
  for (const Json& rule : all["rules"]) {
    const Json& text = rule.at("prefix");
    if (const auto prefix = Prefix::parse(text.is_string() ? text.get<std::string>() : "")) {
      state.steered.push_back(*prefix);
    }
  }
  return state;
}

}  // namespace shinar::ctl::web
