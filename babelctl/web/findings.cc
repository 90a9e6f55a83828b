#include "babelctl/web/findings.h"

#include <condition_variable>

#include "babelctl/web/limits.h"
#include "base/clock.h"

namespace shinar::ctl::web {
namespace {

void rest_until(Time time, const std::stop_token& stop) {
  std::mutex mutex;
  std::unique_lock lock(mutex);
  std::condition_variable_any().wait_until(lock, stop, time, [] { return false; });
}

Json only(const Json& object, std::initializer_list<const char*> fields) {
  Json result = Json::object();
  for (const char* field : fields) {
    result[field] = object.value(field, Json());
  }
  return result;
}

}  // namespace

Findings::Findings(std::string daemon)
    : daemon_(std::move(daemon)), thread_([this](const std::stop_token& stop) { run(stop); }) {}

void Findings::run(const std::stop_token& stop) {
  while (!stop.stop_requested()) {
    try {
      follow(stop);
    } catch (const std::exception&) {
      // The daemon is gone, or does not trace; the page learns either from its status.
      forget();
      rest_until(monotonic_now() + kMinRest, stop);
    }
  }
}

// The daemon describes no trace for a reader that is behind, so reading slowly bounds its work.
void Findings::follow(const std::stop_token& stop) {
  Connection connection(daemon_, kDaemonTimeout);
  connection.ask("traces", [](const std::string& /*none*/) {});
  RateLimit pace;
  while (!stop.stop_requested()) {
    if (const auto line = connection.next_line(500ms)) {
      // Nearly all are valid, and not worth parsing. A line with no verdict counts missed ones.
      if (line->find(R"("verdict":"valid")") == std::string::npos) {
        if (const Json trace = Json::parse(*line); trace.contains("verdict")) {
          add(trace);
        }
      }
      while (!pace.take(kTraceRate, monotonic_now()) && !stop.stop_requested()) {
        rest_until(monotonic_now() + 50ms, stop);
      }
    }
  }
}

void Findings::add(const Json& trace) {
  Json finding = only(trace, {"verdict", "reason", "method", "ingress", "ingress_name", "egress",
                              "failed_hop", "overflow"});
  finding["hops"] = Json::array();
  for (const Json& hop : trace.at("hops")) {
    finding["hops"].push_back(only(hop, {"router_id", "router_name", "node_id", "silent_before"}));
  }
  const std::string key = finding.dump();
  const std::lock_guard lock(mutex_);
  if (tallies_.size() == kMaxFindings && !tallies_.contains(key)) {
    // A router that has lost its keys must not sweep a forgery off the page.
    tallies_.erase(std::ranges::min_element(tallies_, {}, [](const auto& entry) {
      return std::pair(entry.second.forged, entry.second.last_seen);
    }));
  }
  Tally& tally = tallies_[key];
  if (tally.count++ == 0) {
    tally.serial = ++serials_;
    tally.forged = finding["verdict"] == "forged";
  }
  tally.last_seen = monotonic_now();
}

void Findings::forget() {
  const std::lock_guard lock(mutex_);
  tallies_.clear();
}

bool Findings::forget_if_outdated(const Json& earlier, const Json& counts) {
  std::map<std::string, uint64_t> sums;
  for (const Json& finding : earlier) {
    const std::string verdict = finding.at("verdict");
    sums[verdict] += finding.at("count").get<uint64_t>();
    if (sums[verdict] > counts.value(verdict, uint64_t{0})) {
      forget();
      return true;
    }
  }
  return false;
}

Json Findings::report() const {
  const std::lock_guard lock(mutex_);
  Json rows = Json::array();
  for (const auto& [finding, tally] : tallies_) {
    Json& row = rows.emplace_back(Json::parse(finding));
    row["serial"] = tally.serial;
    row["count"] = tally.count;
    row["age"] = (monotonic_now() - tally.last_seen) / 1s;
  }
  return rows;
}

}  // namespace shinar::ctl::web
