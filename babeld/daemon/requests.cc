// What clients of the local socket can ask of the daemon, and changes of its configuration.
#include "babeld/control/doctor/report.h"
#include "babeld/control/local/config_listing.h"
#include "babeld/control/local/reports.h"
#include "babeld/control/local/router_argument.h"
#include "babeld/control/local/uplink_report.h"
#include "babeld/daemon/daemon.h"
#include "babeld/daemon/early_random.h"
#include "babeld/daemon/process.h"
#include "conf/grammar.h"
#include "conf/ioam_section.h"

namespace shinar {
namespace {

Reply lines(std::string text) {
  return {answer_at_once(std::move(text))};
}

// Unlike babeld's own requests, ours may say why they failed.
template <class Action>
Reply with_reason(const RouterNames& names, Action action) {
  try {
    return action();
  } catch (const Error& error) {
    return {.status = "no " + names.in_text(error.what())};
  }
}

// For `flush interface NAME`, all the names by which statements know that link.
std::vector<std::string> flushed_interface_names(const conf::Words& words,
                                                 const InterfaceManager& interfaces) {
  if (words.peek() != "flush" || words.peek(1) != "interface" || !words.peek(3).empty()) {
    return {};
  }
  return interfaces.configured_names(std::string(words.peek(2)));
}

}  // namespace

// The tests send only a few probes, at limited rates, so a read-only client may start them.
Reply Daemon::show_doctor(conf::Words& words) {
  const bool afresh = words.accept("start");
  words.finish();
  std::vector<Answer> parts;
  parts.push_back(doctor::start_tests(router_.links(), afresh, [this](const LinkState& link) {
    return socket_.send_to_self(link);
  }));
  const auto is_off = [](const char* name) { return kernel::read_sysctl(name) == "0"; };
  parts.push_back(doctor::routing_report(router_, bypass_, {is_off, has_net_admin()}));
  domain_doctor_.add_report(afresh, parts);
  return {one_after_another(std::move(parts))};
}

Reply Daemon::show(conf::Words& words) {
  if (words.accept("doctor")) {
    return show_doctor(words);
  }
  constexpr std::array<std::string_view, 16> kTopics{
      "steering", "policy",     "protection",  "status", "interfaces", "neighbours",
      "routes",   "why",        "config",      "ioam",   "paths",      "verdicts",
      "keys",     "attributes", "attestation", "mesh"};
  const std::string_view topic = kTopics[words.keyword(kTopics)];
  const bool defaults = topic == "why" && words.accept("default");
  const bool has_subject = (topic == "why" && !defaults) || (topic == "routes" && !words.empty());
  const auto router = has_subject ? accept_router(words, router_.node().names) : std::nullopt;
  const auto prefix = has_subject && !router ? std::optional(words.prefix()) : std::nullopt;
  const std::string wish(topic == "policy" ? words.take("a policy") : "");
  words.finish();
  if (topic == "policy") {
    return data_plane_requests_.judge(wish);
  }
  const Node& node = router_.node();
  const Time now = monotonic_now();
  if (topic == "status") {
    return lines(status_report(router_)
                     .add("netlink_overruns", monitor_.overruns())
                     .add("clients", server_.clients())
                     .add("clients_refused", server_.refused_clients())
                     .add("log_lines_dropped", log_output_.dropped_lines())
                     .add("longest_turn_ms", to_seconds(loop_.longest_turn()) * 1000)
                     .add("reloads", reloader_.reloads())
                     .add("ioam", datapath_.state())
                     .add("policy", has_policy(configuration_))
                     .add("uplinks", uplink_rows(bypass_, monitor_))
                     .add("faults", doctor::evident_faults(router_, now))
                     .add("pid", getpid())
                     .add("uptime", (now - started_) / 1s)
                     .text() +
                 "\n");
  }
  if (topic == "ioam" || topic == "paths" || topic == "verdicts" || topic == "keys" ||
      topic == "protection" || topic == "steering" || topic == "attributes" ||
      topic == "attestation" || topic == "mesh") {
    return data_plane_requests_.report(topic);
  }
  const InterfaceTrouble trouble = std::bind_front(&InterfaceManager::trouble, &interfaces_);
  if (topic == "interfaces") {
    return {interfaces_report(node, trouble)};
  }
  if (topic == "neighbours") {
    return {neighbours_report(node)};
  }
  if (topic == "config") {
    return {config_listing(configuration_)};
  }
  if (topic == "why") {
    const std::vector<Prefix> subjects =
        defaults ? std::vector{Prefix::everything(Family::ipv4), Prefix::everything(Family::ipv6)}
                 : std::vector{router ? locator_prefix(configuration_, *router) : *prefix};
    std::vector<Answer> routes;
    routes.reserve(subjects.size());
    for (const Prefix& subject : subjects) {
      routes.push_back(why_report(router_, trouble, bypass_, monitor_, subject));
    }
    return data_plane_requests_.explain(subjects, one_after_another(std::move(routes)));
  }
  return {routes_report(node, prefix, router)};
}

Reply Daemon::change(conf::Words& words) {
  const RuleChain redistributed = configuration_.router.filters[FilterChain::redistribute];
  if (conf::apply_in_place(configuration_, words)) {
    const Time now = monotonic_now();
    if (configuration_.router.filters[FilterChain::redistribute] != redistributed) {
      monitor_.request_scan(now);
    }
    log_warnings();
    router_.configure(configuration_.router, now);
    return {};
  }
  conf::Configuration wanted = configuration_;
  const std::vector<std::string> flushed = flushed_interface_names(words, interfaces_);
  if (flushed.empty()) {
    conf::apply_statement(wanted, words);
  } else {
    std::erase_if(wanted.interfaces, [&](const conf::InterfaceEntry& entry) {
      return std::ranges::count(flushed, entry.name) > 0;
    });
  }
  for (size_t index = configuration_.interfaces.size(); index < wanted.interfaces.size(); ++index) {
    wanted.interfaces[index].added_live = true;
  }
  apply(wanted);
  return {.ready = [this] { return interfaces_.settled(); }};
}

Reply Daemon::handle_request(conf::Words& words, bool writable) {
  if (words.empty()) {
    return {};
  }
  const RouterNames& names = router_.node().names;
  if (const bool exports = words.accept("exports"); exports || words.accept("traces")) {
    return with_reason(names,
                       [&] { return data_plane_requests_.follow(words, exports, writable); });
  }
  if (words.accept("show")) {
    return with_reason(names, [&] { return show(words); });
  }
  const bool ours = words.peek() == "reload" || words.peek() == "apply" || words.peek() == "trace";
  if (!writable || stopping_) {
    const char* why = stopping_ ? "no The daemon is stopping" : "no This socket is read-only";
    return {.status = ours ? why : "bad"};
  }
  if (words.accept("trace")) {
    return with_reason(names, [&] { return data_plane_requests_.trace(words); });
  }
  if (words.accept("apply")) {
    return with_reason(names, [&] { return change(words); });
  }
  if (words.accept("reload")) {
    return with_reason(names, [&] {
      words.finish();
      return reload();
    });
  }
  if (words.accept("reopen-logfile")) {
    words.finish();
    reopen_log();
    return {};
  }
  if (words.peek() == "flush" && words.peek(1) == "interface" && !words.peek(2).empty() &&
      flushed_interface_names(words, interfaces_).empty() &&
      std::ranges::count(configuration_.interfaces, words.peek(2), &conf::InterfaceEntry::name) ==
          0) {
    return {.status = "no No such interface"};
  }
  return change(words);
}

Reply Daemon::reload() {
  Reply reply = reloader_.request();
  reply.ready = [this, reloaded = reply.ready] { return reloaded() && interfaces_.settled(); };
  return reply;
}

void Daemon::reopen_log() {
  try {
    log_output_.use(LogOutput::open(configuration_, LogOutput::UnreadFifo::accept));
  } catch (const Error& error) {
    log_.write(Level::error, "", "{}", error.what());
  }
}

// All or nothing: whatever can fail comes before the first change. On success `wanted` is left
// holding the old configuration.
void Daemon::apply(conf::Configuration& wanted) {
  if (stopping_) {
    throw Error("The daemon is stopping");
  }
  conf::validate(wanted);
  conf::inherit_keys(wanted, configuration_);
  conf::require_no_restart(configuration_, wanted);
  require_random_generator(wanted);
  auto listeners = server_.prepare(wanted.local_endpoints);
  std::optional<LogOutput::Destination> log_destination;
  if (wanted.log_file != configuration_.log_file || wanted.syslog != configuration_.syslog) {
    log_destination = LogOutput::open(wanted, LogOutput::UnreadFifo::refuse);
  }
  datapath_.reconfigure(wanted);
  // Each is a subject of its own, or the log's limit would hide most of them.
  for (const std::string& line : conf::ioam_section::ended(configuration_.ioam, wanted.ioam)) {
    log_.write(Level::warning, line, "that traffic is no longer guarded by it");
  }

  const Time now = monotonic_now();
  if (log_destination) {
    log_output_.use(*std::move(log_destination));
  }
  const RouterSettings& old = configuration_.router;
  if (old.import_tables != wanted.router.import_tables ||
      old.filters[FilterChain::redistribute].may_differ_from(
          wanted.router.filters[FilterChain::redistribute]) ||
      old.max_routes < wanted.router.max_routes || datapath_.moves_locator(wanted) ||
      configuration_.kernel_check_interval != wanted.kernel_check_interval) {
    monitor_.request_scan(now);
  }

  if (wanted.graceful_restart) {
    state_.prepare_handover();
  }
  server_.use(std::move(listeners), wanted.local_endpoints);
  std::swap(configuration_, wanted);
  put_in_effect(now);
}

void Daemon::log_warnings() {
  for (const std::string& warning : std::exchange(configuration_.warnings, {})) {
    const size_t colon = warning.find(": ");
    log_.write(Level::warning, warning.substr(0, colon), "{}", warning.substr(colon + 2));
  }
}

void Daemon::put_in_effect(Time now) {
  log_.set_level(configuration_.debug > 0 ? Level::debug : configuration_.log_level);
  log_warnings();
  router_.configure(configuration_.router, now);
  socket_.set_receive_buffer(configuration_.protocol_buffer_size);
  interfaces_.update_all(now);
  datapath_.follow_configuration(now);
}

}  // namespace shinar
