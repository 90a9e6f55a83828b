#include "babelctl/web/site.h"

#include "babelctl/commands/metrics.h"
#include "babelctl/failure.h"
#include "babelctl/mesh/exports.h"
#include "babelctl/web/page.h"
#include "babelctl/web/rows.h"
#include "base/text.h"

namespace shinar::ctl::web {
namespace {

constexpr const char* kJsonType = "application/json";
constexpr Duration kWaitForReport = kDaemonTimeout + 2s;
// Long enough for a small table. A large one is searched as it was while it is read again. The map
// waits longer, since with an old table or none it would show routers twice, or as lost.
constexpr Duration kWaitForSearch = 250ms;

std::string fetch_mesh(const std::string& daemon) {
  Connection connection(daemon, kDaemonTimeout);
  std::string report;
  try {
    connection.ask("show mesh", [&](const std::string& line) { report = line; });
  } catch (const Failure& failure) {
    if (failure.code() != kNo) {
      throw;
    }
  }
  return report;
}

// The rule need not take all of the route's traffic; `why` tells that.
void mark_steered(Json& routes, const std::vector<Prefix>& steered, const RouteQuery& query) {
  for (Json& route : routes) {
    const Prefix prefix = *Prefix::parse(route.at("prefix").get<std::string>());
    const Prefix& subject = query.prefix && prefix.contains(*query.prefix) ? *query.prefix : prefix;
    route["steered"] =
        route.at("state") != "local" &&
        std::ranges::any_of(steered, [&](const Prefix& rule) { return rule.contains(subject); });
  }
}

template <class Result>
Response unavailable(const Result& result) {
  return {Status::unavailable,
          result.failure.empty() ? "babeld has not finished its answer yet" : result.failure};
}

}  // namespace

Site::Site(std::string daemon, bool metrics_only)
    : daemon_(std::move(daemon)),
      table_reader_(daemon_),
      metrics_([this](const std::stop_token& /*stop*/) {
        Connection connection(daemon_, kDaemonTimeout);
        return metrics_text(Overview(connection));
      }),
      state_([this](const std::stop_token& /*stop*/) { return state_reader_->read(); }),
      table_([this](const std::stop_token& stop) { return table_reader_.read(stop); }),
      mesh_([this](const std::stop_token& /*stop*/) { return fetch_mesh(daemon_); }) {
  if (!metrics_only) {
    state_reader_.emplace(daemon_);
  }
}

Response Site::answer(const Request& request) {
  if (request.path == "/metrics") {
    return metrics();
  }
  if (!state_reader_) {
    return {Status::not_found, "only /metrics is served here"};
  }
  if (request.path == "/") {
    return {Status::ok, page_document(), "text/html; charset=utf-8"};
  }
  if (request.path == "/api/state") {
    return state();
  }
  if (request.path == "/netjson.json") {
    return exported(netjson_of);
  }
  if (request.path == "/meshviewer.json") {
    return exported(meshviewer_of);
  }
  if (request.path == "/api/mesh") {
    return mesh();
  }
  if (request.path == "/api/routers") {
    return from_the_table(kWaitForReport, [](const Table& table) { return table.routers; });
  }
  if (request.path == "/api/routes") {
    return routes(request);
  }
  if (request.path == "/api/why") {
    return why(request);
  }
  if (request.path == "/api/policy") {
    return policy(request);
  }
  return {Status::not_found,
          "there is nothing here: try /, /metrics, /netjson.json or /meshviewer.json"};
}

// The scrape succeeds either way, so that `up` tells of this server and `babel_up` of the daemon.
Response Site::metrics() {
  const auto result = metrics_.get(kWaitForReport);
  const bool up = result.report && !result.superseded;
  return {Status::ok, up ? *result.report : liveness_metric(false),
          "text/plain; version=0.0.4; charset=utf-8"};
}

Response Site::state() {
  const auto result = state_.get(kWaitForReport);
  if (!result.report || result.superseded) {
    return unavailable(result);
  }
  return {Status::ok, result.report->json, kJsonType};
}

Response Site::mesh() {
  const auto result = mesh_.get(kWaitForReport);
  if (!result.report || result.superseded) {
    return unavailable(result);
  }
  return {Status::ok, result.report->empty() ? "null" : *result.report, kJsonType};
}

// Whoever fetches a file asks once, and that question is what starts the daemon's fetching.
Response Site::exported(std::string (*convert)(std::string_view)) {
  const Time deadline = monotonic_now() + kWaitForWholeMesh;
  while (true) {
    const auto result = mesh_.get(kWaitForReport);
    if (!result.report || result.superseded) {
      return unavailable(result);
    }
    if (result.report->empty()) {
      return {Status::not_found, "only a router with an identity knows the whole mesh"};
    }
    if (monotonic_now() >= deadline || Json::parse(*result.report).value("complete", true)) {
      return {Status::ok, convert(*result.report), kJsonType};
    }
    std::this_thread::sleep_for(kMinRest);
  }
}

Response Site::from_the_table(Duration wait, const std::function<Json(const Table&)>& extract) {
  const auto result = table_.get(wait);
  if (!result.report) {
    return unavailable(result);
  }
  Json extracted = extract(*result.report);
  extracted["time"] = page_seconds(monotonic_now());
  extracted["age"] = (monotonic_now() - result.fetched) / 1s;
  return {Status::ok, json_text(extracted), kJsonType};
}

Response Site::routes(const Request& request) {
  const std::string_view typed = request.parameter("q");
  const auto skip =
      request.parameter("skip").empty() ? 0 : parse_unsigned(request.parameter("skip"));
  if (typed.size() > kMaxSearchLength) {
    return {Status::bad_request,
            fmt::format("a search may have {} bytes at most", kMaxSearchLength)};
  }
  if (!skip || *skip > kMaxPrefixes) {
    return {Status::bad_request, fmt::format("skip: expected a number up to {}", kMaxPrefixes)};
  }
  const RouteQuery query(typed);
  const auto state = state_.get(kWaitForSearch).report;
  return from_the_table(kWaitForSearch, [&](const Table& table) {
    Json found = table.index.search(query, static_cast<size_t>(*skip));
    mark_steered(found["routes"], state ? state->steered : std::vector<Prefix>(), query);
    return found;
  });
}

Response Site::why(const Request& request) {
  const auto prefix = Prefix::parse(request.parameter("prefix"));
  if (!prefix) {
    return {Status::bad_request, "prefix: expected a prefix or an address"};
  }
  return put_question("show why " + prefix->text());
}

Response Site::policy(const Request& request) {
  const auto result = state_.get(kWaitForReport);
  if (!result.report) {
    return unavailable(result);
  }
  const auto& policies = result.report->policies;
  const auto known = std::ranges::find(policies, request.parameter("name"));
  if (known == policies.end()) {
    return {Status::not_found, "no traffic is steered by a policy of that name"};
  }
  return put_question(policy_request(*known));
}

Response Site::put_question(const std::string& request) {
  if (const std::lock_guard lock(questions_mutex_);
      !questions_.take(kQuestionRate, monotonic_now())) {
    return {Status::too_many_requests, "too many questions for the daemon; try again in a moment"};
  }
  try {
    Connection connection(daemon_, kDaemonTimeout);
    Json rows = fetch(connection, request);
    const size_t omitted = keep_first_rows(rows);
    return {Status::ok, json_text({{"rows", rows}, {"omitted", omitted}}), kJsonType};
  } catch (const Failure& failure) {
    return {failure.code() == kNo ? Status::bad_gateway : Status::unavailable, failure.what()};
  }
}

}  // namespace shinar::ctl::web
