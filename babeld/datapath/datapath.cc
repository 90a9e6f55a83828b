#include "babeld/datapath/datapath.h"

#include "babeld/control/local/slices.h"
#include "conf/grammar.h"
#include "conf/ioam/trace_statements.h"
#include "conf/ioam_section.h"
#include "crypto/random.h"
#include "kernel/io/worker.h"

namespace shinar {
namespace {

constexpr Duration kTraceTimeout = 3s;

std::string with_trace(JsonObject object, ByteView option, const trust::LocatorTable& locators) {
  const auto trace = ioam::parse_trace(option);
  return object.add("overflow", trace && trace->overflow())
      .add("hops", trace ? ioam::describe_hops(*trace, locators) : std::vector<JsonObject>())
      .text();
}

// Its router-id, or else its node id.
std::optional<std::string> failed_router(const ioam::Record& record,
                                         const trust::LocatorTable& locators) {
  if (!record.failed_hop) {
    return std::nullopt;
  }
  const auto router = locators.router(record.failed_node_id());
  return router ? router->text() : fmt::format("node {}", record.failed_node_id());
}

std::string describe(const ioam::Record& record, const trust::LocatorTable& locators) {
  const auto& integrity = record.integrity;
  return with_trace(
      JsonObject()
          .add("ingress", record.ingress.text())
          .add("egress", locators.self.text())
          .add("verdict", name(*record.verdict))
          .add("reason", record.reason)
          .add("method", name(integrity ? integrity->method : trust::Method::none))
          .add("failed_hop", record.failed_hop)
          .add("failed_router", failed_router(record, locators))
          .add("counter", integrity ? std::optional(integrity->counter) : std::nullopt),
      record.trace(), locators);
}

}  // namespace

void Datapath::lock() {
  if (!lock_) {
    lock_.emplace();
  }
}

void Datapath::open_files() {
  lock();
  if (!raw_) {
    raw_.emplace();
  }
  daemon_.state.prepare_journal();
}

Datapath::~Datapath() {
  plane_.reset();
  if (!guarded_.empty()) {
    KernelState::leave_a_journal(daemon_.state);
  }
  Worker::await_abandoned_jobs();
}

void Datapath::guard(const kernel::EnforcementPlan& plan) {
  lock();
  const int error = (guard_ ? *guard_ : guard_.emplace()).install(plan);
  if (error != 0 && !(plan.empty() && guarded_.empty())) {
    throw Error("cannot set up the nftables rules for protection: {}", error_text(error));
  }
  guarded_ = plan;
}

void Datapath::acquire() {
  const kernel::EnforcementPlan plan = guard_plan_for(daemon_.configuration, daemon_.interfaces);
  if (!plan.empty()) {
    guard(plan);
    KernelState::leave_a_journal(daemon_.state);
  }
  try {
    if (daemon_.configuration.ioam.domain) {
      if (plan.empty()) {
        guard({});
      }
      open_files();
    } else if (!daemon_.state.read_journal().empty()) {
      lock();
      kernel::EnforcementRuleset().install({});
      const KernelState leftovers(daemon_.state, daemon_.log);
    }
  } catch (const Error& error) {
    fail(error);
  }
}

void Datapath::fail(const Error& error) {
  failure_ = error.what();
  daemon_.log.write(Level::error, "ioam", "{}", failure_);
}

void Datapath::launch(const conf::IoamSettings& settings) {
  open_files();
  plane_ =
      std::make_shared<DataPlane>(daemon_, *raw_, guard_ ? *guard_ : guard_.emplace(), settings);
  plane_->exports().observer = std::bind_front(&Followers::publish, &export_followers_);
  plane_->trace_listener = [this](uint64_t nonce, const auto& result) {
    take_result(nonce, result);
  };
  plane_->egress().observer = [this](const ioam::Record& record) { publish(record); };
  failure_.clear();
}

void Datapath::start() {
  const conf::IoamSettings& settings = daemon_.configuration.ioam;
  try {
    if (settings.domain && raw_) {
      launch(settings);
      conf::require_own_key(settings, daemon_.router.node().id);
    }
  } catch (const Error& error) {
    fail(error);
  }
}

// The guard first, so that no packet slips out while the data plane is replaced.
void Datapath::prepare(const conf::Configuration& wanted) {
  if (const auto& identity = wanted.ioam.identity;
      identity && identity->identity->router != daemon_.router.node().id) {
    throw Error("{}: the identity is for router {}; changing the router-id {}", identity->where,
                identity->identity->router.text(), conf::kTakesRestart);
  }
  const kernel::EnforcementPlan before = guarded_;
  const kernel::EnforcementPlan plan = guard_plan_for(wanted, daemon_.interfaces);
  if (plane_ && wanted.ioam.domain && plane_->can_take(wanted.ioam)) {
    plane_->prepare(wanted.ioam);
  }
  if (plan != before && !plan.empty()) {
    guard(plan);
  }
  try {
    prepare_plane(wanted.ioam);
  } catch (const Error&) {
    if (guarded_ != before) {
      guard(before);
    }
    throw;
  }
  if (plan != guarded_) {
    guard(plan);
  }
}

void Datapath::prepare_plane(const conf::IoamSettings& wanted) {
  const conf::IoamSettings& current = daemon_.configuration.ioam;
  // A fault that the daemon started with must not block changes to routing.
  const bool same_fault =
      !failure_.empty() && wanted.domain == current.domain && wanted.rules == current.rules;
  if (!wanted.domain) {
    return;
  }
  const bool replacing = plane_ && !plane_->can_take(wanted);
  try {
    conf::require_own_key(wanted, daemon_.router.node().id);
    if (plane_ && !replacing) {
      failure_.clear();
      return;
    }
    plane_.reset();
    launch(wanted);
  } catch (const Error&) {
    if (replacing && !plane_) {
      start();
    }
    if (!same_fault) {
      throw;
    }
  }
}

void Datapath::configure(Time now) {
  const conf::IoamSettings& settings = daemon_.configuration.ioam;
  if (settings.domain) {
    altnames_ = altnames_in(daemon_.configuration, daemon_.interfaces);
  }
  std::optional<Redistribution::Reservation> reservation;
  if (plane_ && settings.domain) {
    retirement_ = kNever;
    reservation = {settings.domain->prefix,
                   Prefix(plane_->locators().locator, trust::Domain::kLocatorLength)};
    try {
      plane_->configure(settings, now);
    } catch (const Error& error) {
      fail(error);
    }
  } else if (plane_) {
    // Packets that are on their way are still decapsulated while the locator is retracted.
    retirement_ = std::min(retirement_, now + daemon_.configuration.shutdown_delay);
  }
  daemon_.router.redistribution().reserve(reservation, now);
}

void Datapath::follow_altnames(Time now) {
  next_name_check_ = kNever;
  if (!daemon_.configuration.ioam.domain ||
      altnames_in(daemon_.configuration, daemon_.interfaces) == altnames_) {
    return;
  }
  try {
    if (const auto plan = guard_plan_for(daemon_.configuration, daemon_.interfaces);
        plan != guarded_) {
      guard(plan);
    }
    configure(now);
  } catch (const Error& error) {
    daemon_.log.write(Level::error, "protection", "{}; trying again", error.what());
    next_name_check_ = now + 1s;
  }
}

void Datapath::invalidate_locator() {
  if (plane_) {
    plane_->invalidate_locator();
  }
}

Time Datapath::advance(const SlotSet& changed, Time now) {
  if (next_name_check_ <= now) {
    follow_altnames(now);
  }
  if (retirement_ <= now) {
    retirement_ = kNever;
    if (plane_) {
      retired_ = plane_->settings();
    }
    plane_.reset();
  }
  const Time discarding = discard_retired(now);
  if (!plane_ && guarded_.empty() && !daemon_.configuration.ioam.domain) {
    lock_.reset();
  }
  if (guarded_.empty()) {
    next_inspection_ = kNever;
  } else if (next_inspection_ <= now || next_inspection_ == kNever) {
    next_inspection_ = now + kernel::Steering::kHeartbeatInterval;
    if (guard_->reconcile()) {
      daemon_.log.write(Level::warning, "protection",
                        "the nftables rules were removed or changed; adding them again");
    }
  }
  return std::min({plane_ ? plane_->advance(changed, now) : kNever, retirement_, next_inspection_,
                   next_name_check_, discarding});
}

// Many keys take long to free.
Time Datapath::discard_retired(Time now) {
  if (!retired_) {
    return kNever;
  }
  for (const TimeSlice slice; !slice.spent();) {
    if (!conf::ioam_section::discard_some(*retired_)) {
      retired_.reset();
      return kNever;
    }
  }
  return now;
}

void Datapath::leave_in_place() {
  if (plane_ && retirement_ == kNever) {
    plane_->leave_in_place();
  }
}

std::string Datapath::state() const {
  if (!daemon_.configuration.ioam.domain) {
    return "off";
  }
  return failure_.empty() ? "on" : failure_;
}

DataPlane& Datapath::running() {
  if (!daemon_.configuration.ioam.domain || !plane_) {
    throw Error("IOAM is not running: {}", state() == "off" ? "there is no ioam-domain" : state());
  }
  return *plane_;
}

// This answer and the next are made in steps, between which a reload may end the data plane.
Answer Datapath::keys_report() {
  if (plane_->key_service() == nullptr) {
    throw Error("there is no identity");
  }
  return for_each_of(
      plane_->key_service()->routers(), [this](const RouterId& router, std::string& out) {
        if (plane_ && plane_->key_service() != nullptr) {
          out += plane_->key_service()->report(router, monotonic_now()).text() + "\n";
        }
      });
}

Answer Datapath::judge(const std::string& policy) {
  const auto wish = std::make_shared<const policy::Policy>(running().policy().find_policy(policy));
  const auto routers = std::make_shared<std::set<RouterId>>();
  const auto collect = [routers](const DestinationPart& part, std::string& /*out*/) {
    for (const Route* route : part.routes) {
      if (route->selected) {
        routers->insert(route->router_id);
      }
    }
  };
  const auto judge_next = [this, wish, routers,
                           progress = PolicyPlane::ReportProgress()](std::string& out) mutable {
    if (routers->empty() || !plane_ || !plane_->has_policy()) {
      return false;
    }
    if (const auto row = plane_->policy().router_report(*routers->begin(), *wish, progress)) {
      out += row->text() + "\n";
      routers->erase(routers->begin());
    }
    return true;
  };
  return one_after_another(
      {for_each_destination(daemon_.router.node().table, collect), judge_next});
}

Answer Datapath::report(std::string_view topic, Time now) {
  DataPlane& plane = running();
  plane.catch_up();
  if (topic == "keys") {
    return keys_report();
  }
  if (topic == "verdicts") {
    return answer_at_once(plane.verdicts().text() + "\n");
  }
  if (topic == "paths") {
    const dataplane::TraceReceiver& egress = plane.egress();
    return json_lines(while_running(joined_rows(egress.paths().rows(egress.freshness(), now),
                                                egress.flows().rows(plane.locators().self, now))));
  }
  JsonListing listing = topic == "steering"     ? plane.steering_report(now)
                        : topic == "protection" ? plane.protection().report(now)
                                                : plane.report();
  listing.rows = while_running(std::move(listing.rows));
  return json_line(std::move(listing));
}

// The rows point into the data plane, which a reload may end between two of them.
JsonRows Datapath::while_running(JsonRows rows) const {
  return [plane = std::weak_ptr(plane_), rows = std::move(rows)](std::vector<JsonObject>& some) {
    return !plane.expired() && rows(some);
  };
}

Reply Datapath::trace(conf::Words& words) {
  const Address address = words.address();
  words.finish();
  const uint64_t nonce = system_random_number();
  const auto pending = std::make_shared<PendingTrace>(
      PendingTrace{running().request_trace(address, nonce), monotonic_now() + kTraceTimeout});
  std::erase_if(traces_, [](const auto& entry) { return entry.second.expired(); });
  traces_[nonce] = pending;
  const auto answer = [pending](std::string& out) {
    out += pending->answer.empty()
               ? JsonObject().add("egress", pending->egress.text()).add("verdict", "lost").text()
               : pending->answer;
    out += "\n";
    return false;
  };
  return {.lines = answer, .ready = [pending] {
            return !pending->answer.empty() || monotonic_now() >= pending->timeout;
          }};
}

void Datapath::take_result(uint64_t nonce, const ioam::TraceResult& result) {
  const auto known = traces_.find(nonce);
  if (const auto pending = known != traces_.end() ? known->second.lock() : nullptr) {
    pending->answer = with_trace(JsonObject()
                                     .add("egress", pending->egress.text())
                                     .add("verdict", name(result.verdict))
                                     .add("authentic", result.authentic),
                                 result.trace, plane_->locators());
    traces_.erase(known);
  }
}

Reply Datapath::follow(conf::Words& words, bool exports) {
  words.finish();
  running();
  return (exports ? export_followers_ : trace_followers_).add();
}

void Datapath::publish(const ioam::Record& record) {
  if (record.verdict != ioam::Verdict::valid) {
    const auto router = failed_router(record, plane_->locators());
    daemon_.log.write(Level::warning, name(*record.verdict), "a trace from {}: {}{}",
                      record.ingress.text(), record.reason,
                      router ? fmt::format(" (hop {}, {})", *record.failed_hop, *router) : "");
  }
  trace_followers_.publish([&] { return describe(record, plane_->locators()) + "\n"; });
}

}  // namespace shinar
