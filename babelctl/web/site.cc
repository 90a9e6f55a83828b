#include "babelctl/web/site.h"

#include "babelctl/commands/metrics.h"
#include "babelctl/failure.h"
#include "babelctl/web/page.h"
#include "base/text.h"

namespace shinar::ctl::web {
namespace {

constexpr const char* kJsonType = "application/json";
constexpr Duration kWaitForReport = kDaemonTimeout + 2s;
// Long enough for a small table. A large one is searched as it was while it is read again.
constexpr Duration kWaitForTable = 250ms;

std::string json_text(const Json& value) {
  return value.dump(-1, ' ', true, Json::error_handler_t::replace);
}

// Returns how many rows were left out.
size_t keep_first_rows(Json& rows) {
  const size_t extra = rows.size() - std::min(rows.size(), kMaxRows);
  rows.erase(rows.end() - static_cast<ptrdiff_t>(extra), rows.end());
  return extra;
}

template <class Result>
Response unavailable(const Result& result) {
  return {Status::unavailable,
          result.failure.empty() ? "babeld has not finished its answer yet" : result.failure};
}

}  // namespace

Site::Site(std::string daemon, bool metrics_only)
    : daemon_(std::move(daemon)),
      metrics_([this](const std::stop_token& /*stop*/) {
        Connection connection(daemon_, kDaemonTimeout);
        return metrics_text(Overview(connection));
      }),
      state_([this](const std::stop_token& /*stop*/) { return fetch_state(); }),
      table_([this](const std::stop_token& stop) {
        Connection connection(daemon_, kDaemonTimeout);
        return RouteIndex(connection, stop);
      }) {
  if (!metrics_only) {
    findings_.emplace(daemon_);
  }
}

Response Site::answer(const Request& request) {
  if (request.path == "/metrics") {
    return metrics();
  }
  if (!findings_) {
    return {Status::not_found, "only /metrics is served here"};
  }
  if (request.path == "/") {
    return {Status::ok, page_document(), "text/html; charset=utf-8"};
  }
  if (request.path == "/api/state") {
    return state();
  }
  if (request.path == "/api/routers") {
    return from_the_table([](const RouteIndex& table) { return table.routers(); });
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
          "there is nothing here: the page is at /, and the metrics at /metrics"};
}

// The scrape succeeds either way, so that `up` tells of this server and `babel_up` of the daemon.
Response Site::metrics() {
  const auto result = metrics_.get(kWaitForReport);
  const bool up = result.report && !result.superseded;
  return {Status::ok, up ? *result.report : liveness_metric(false),
          "text/plain; version=0.0.4; charset=utf-8"};
}

Site::State Site::fetch_state() const {
  Connection connection(daemon_, kDaemonTimeout);
  Json all = Overview(connection).json();
  all.erase("attestation");  // the page does not show it
  all["host"] = connection.host();
  all["findings"] = findings_->report();
  all["exchanges"] =
      all["ioam"].is_null() ? Json::array() : fetch_if_offered(connection, "show keys");
  all["courses"] = all["steering"].is_null() ? Json::array() : all["steering"].at("paths");
  for (const auto& [report, list] : {std::pair("ioam", "egresses"),
                                     {"ioam", "interfaces"},
                                     {"protection", "associations"},
                                     {"steering", "paths"}}) {
    if (all[report].is_object()) {
      all[report].erase(list);
    }
  }
  Json omitted;
  for (const char* list : {"interfaces", "neighbours", "paths", "courses", "exchanges"}) {
    omitted[list] = keep_first_rows(all[list]);
  }
  all["omitted"] = omitted;
  State state{json_text(all)};
  for (const Json& path : all["courses"]) {
    state.policies.push_back(path.at("policy").get<std::string>());
  }
  return state;
}

Response Site::state() {
  const auto result = state_.get(kWaitForReport);
  if (!result.report || result.superseded) {
    return unavailable(result);
  }
  return {Status::ok, result.report->json, kJsonType};
}

Response Site::from_the_table(const std::function<Json(const RouteIndex&)>& extract) {
  const auto result = table_.get(kWaitForTable);
  if (!result.report) {
    return unavailable(result);
  }
  Json extracted = extract(*result.report);
  extracted["age"] = (monotonic_now() - result.fetched) / 1s;
  return {Status::ok, json_text(extracted), kJsonType};
}

Response Site::routes(const Request& request) {
  const std::string_view query = request.parameter("q");
  const auto skip =
      request.parameter("skip").empty() ? 0 : parse_unsigned(request.parameter("skip"));
  if (query.size() > kMaxSearchLength) {
    return {Status::bad_request,
            fmt::format("a search may have {} bytes at most", kMaxSearchLength)};
  }
  if (!skip || *skip > kMaxPrefixes) {
    return {Status::bad_request, fmt::format("skip: expected a number up to {}", kMaxPrefixes)};
  }
  return from_the_table(
      [&](const RouteIndex& table) { return table.search(query, static_cast<size_t>(*skip)); });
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
