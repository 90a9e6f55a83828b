// The daemon's life: its start, the turn of its loop, and its end.
#include "babeld/daemon/daemon.h"

#include <malloc.h>

#include <csignal>

#include "babeld/daemon/early_random.h"
#include "babeld/daemon/process.h"
#include "base/time_slice.h"

namespace shinar {
namespace {

// After a crash, routes of ours that turn up this soon are the earlier daemon's, not strays.
constexpr Duration kAdoptionWindow = 10s;
// Supervisors kill a daemon that takes five seconds to stop.
constexpr Duration kMaxHandOverTime = 2s;
constexpr size_t kEventsThatMeanLoad = 16;
constexpr size_t kEntriesWorthTrimming = 2000;

}  // namespace

Daemon::Daemon(const conf::CommandLine& command_line, conf::Configuration configuration)
    : configuration_(std::move(configuration)),
      log_output_(configuration_),
      log_([this](Level level, std::string_view line) { log_output_.line(level, line); }),
      loop_([this] { return turn(); }),
      monitor_(writer_.port()),
      sysctls_(log_),
      socket_(configuration_.router.group, configuration_.router.port),
      state_(configuration_.state_file, log_),
      identity_(find_identity()),
      router_(identity_.id, identity_.seqno, random_without_waiting, log_),
      sensors_(loop_, router_, monitor_),
      address_query_(loop_, router_, monitor_),
      checker_(loop_, router_.redistribution(), monitor_, log_),
      bypass_(router_.node(), router_.fib(), router_.redistribution().uplinks()),
      interfaces_(configuration_, monitor_, router_.links(), socket_, sysctls_, log_),
      datapath_host_({loop_, router_, configuration_, interfaces_, state_, log_}),
      datapath_(datapath_host_),
      data_plane_requests_(datapath_, router_.node()),
      server_(
          loop_, router_,
          [this](conf::Words& words, bool writable) { return handle_request(words, writable); }),
      reloader_(command_line, configuration_, log_,
                [this](conf::Configuration& wanted) { apply(wanted); }),
      ubus_(loop_,
            {router_.node(), configuration_,
             [this](conf::Words& words, bool writable) { return handle_request(words, writable); },
             [this](conf::Configuration& wanted) { apply(wanted); }}),
      sink_([this](const OutgoingPacket& packet) { return send_packet(packet); }),
      input_(loop_, socket_, log_,
             [this](const IncomingPacket& packet, Time now) { receive_packet(packet, now); }),
      kernel_watcher_(loop_, monitor_.descriptor(),
                      [this] { events_this_turn_ += monitor_.read(monotonic_now()); }) {
  const auto& endpoints = configuration_.local_endpoints;
  server_.use(server_.prepare(endpoints), endpoints);
  for (const int number : {SIGTERM, SIGINT, SIGHUP}) {
    loop_.on_signal(number, [this] { stop(); });
  }
  loop_.on_signal(SIGUSR1, [this] { log_output_.dump(classic_tables(router_.node())); });
  loop_.on_signal(SIGUSR2, [this] {
    reopen_log();
    monitor_.request_scan(monotonic_now());
  });
  if (configuration_.graceful_restart) {
    state_.prepare_handover();
  }
  datapath_.acquire();
  if (!configuration_.user.empty()) {
    checker_.open_sockets();
    address_query_.open_socket();
    drop_privileges(configuration_.user);
    forbid_core_dumps();  // a change of user resets it
  }
  start_routing(monotonic_now());
  datapath_.start();
  datapath_.follow_configuration(monotonic_now());
}

Daemon::Identity Daemon::find_identity() {
  log_.set_time(started_);
  await_random_generator(configuration_, log_);
  monitor_.scan_now(false, started_);
  Entropy entropy(random_without_waiting);
  const auto stored = state_.stored();
  const auto chosen = configuration_.chosen_router_id();
  auto fixed = chosen;
  if (!fixed && !configuration_.random_id) {
    fixed = derive_router_id(configuration_, monitor_);
  }
  auto handover = state_.take_handover();
  if (handover && (!chosen || chosen == handover->router_id)) {
    return {handover->router_id, handover->seqno, false, std::move(handover)};
  }
  Identity identity{fixed.value_or(RouterId()),
                    stored ? stored->plus(1) : SeqnoRecovery::first_guess(entropy),
                    fixed && !stored};
  while (!identity.id.valid()) {
    entropy.fill(identity.id.bytes);
    identity.id.bytes[0] &= 0xfc;  // neither a group nor a global EUI-64
  }
  return identity;
}

void Daemon::start_routing(Time now) {
  router_.use_stopwatch(monotonic_now);
  LinkSensors sensors = sensors_.sensors();
  sensors.query_addresses = [this](uint32_t ifindex) { address_query_.send(ifindex); };
  router_.use_sensors(std::move(sensors));
  router_.redistribution().set_interface_names([this](uint32_t ifindex) {
    const kernel::Link* link = monitor_.find(ifindex);
    return link != nullptr ? std::span(link->names) : std::span<const std::string>();
  });
  put_in_effect(now);
  // Routes that an earlier daemon left are adopted only on interfaces that are up.
  while (!interfaces_.settled()) {
    interfaces_.advance(now);
  }
  log_.write(Level::info, "", "Shinar {} started with router-id {}", SHINAR_VERSION,
             identity_.id.text());
  if (configuration_.interfaces.empty()) {
    log_.write(Level::warning, "", "no interface is configured");
  }
  if (!has_net_admin()) {
    log_.write(Level::error, "", "no route can be installed; {}", kNeedsPrivilege);
  }
  if (!configuration_.skip_kernel_setup) {
    sysctls_.set("ipv6/conf/all/forwarding", "1");
    sysctls_.set("ipv4/conf/all/forwarding", "1");
    sysctls_.set("ipv6/conf/all/accept_redirects", "0");
    sysctls_.set(kernel::rp_filter_of("all"), "0");
  }
  if (identity_.seqno_lost) {
    router_.suspect_lost_seqno();
  }
  const bool graceful = configuration_.graceful_restart || identity_.handover;
  if (graceful) {
    router_.resume(identity_.handover.value_or(Handover()), now);
  }
  if (identity_.handover) {
    router_.redistribution().resume_checks(std::move(identity_.handover->uplinks));
  }
  monitor_.observe(kernel_observer());
  adopt_until_ = now + (graceful ? configuration_.graceful_restart_time : kAdoptionWindow);
  adopted_until_ = graceful ? adopt_until_ : now + limits::kLeftoverLifetime;
  monitor_.scan_now(true, now);
}

void Daemon::route_event(const KernelRoute& route, kernel::RouteEvent event) {
  using kernel::RouteEvent;
  const Time now = monotonic_now();
  if (Bypass::is_half(route)) {
    event == RouteEvent::removed ? bypass_.half_removed(route) : bypass_.half_seen(route);
    return;
  }
  if (event == RouteEvent::removed) {
    router_.fib().route_removed(route);
    router_.redistribution().route_removed(route);
    return;
  }
  if (event != RouteEvent::listed) {
    // If ours makes way, IPv6 has merged the two, and reported our next hops as the newcomer's.
    if (router_.fib().route_added(route)) {
      monitor_.request_scan(now);
    }
  } else if (now < adopt_until_ && !stopping_) {
    router_.fib().adopt(route, adopted_until_, now);
  } else {
    router_.fib().audit(route);
  }
  router_.redistribution().route_added(route, event == RouteEvent::replaced, now);
}

kernel::Monitor::Observer Daemon::kernel_observer() {
  return {.link =
              [this](const std::string& name) {
                interfaces_.update(name, monotonic_now());
                datapath_.note_interfaces_changed();
              },
          .address =
              [this](const kernel::AddressInfo& info, bool present) {
                const Time now = monotonic_now();
                if (!present) {
                  router_.redistribution().address_removed(info.address, info.ifindex);
                  if (info.ifindex == kernel::kLoopback) {
                    datapath_.invalidate_locator();
                  }
                  return;
                }
                router_.redistribution().address_added(info.address, info.ifindex, now);
                refusals_outdated_ = true;  // it may be somebody's pref-src
              },
          .route = [this](const KernelRoute& route,
                          kernel::RouteEvent event) { route_event(route, event); },
          .sysctl =
              [this](const std::string& name) {
                sysctls_.check(kernel::rp_filter_of(name));
                if (name == "all") {
                  sysctls_.check("ipv4/conf/all/forwarding");
                  sysctls_.check("ipv6/conf/all/forwarding");
                }
              },
          .place_freed = [this] { refusals_outdated_ = true; },
          .scan_began =
              [this] {
                router_.fib().begin_audit();
                bypass_.begin_audit();
                router_.redistribution().begin_scan(monotonic_now());
              },
          .scan_ended =
              [this](bool exact, bool after_overrun) {
                if (after_overrun) {
                  interfaces_.prepare_again(monotonic_now());
                  sysctls_.check_all();
                  datapath_.invalidate_locator();
                }
                router_.fib().end_audit();
                bypass_.end_audit();
                router_.redistribution().end_scan(exact);
                const Duration interval = configuration_.kernel_check_interval;
                next_kernel_check_ = interval > 0s ? monotonic_now() + interval : kNever;
              }};
}

void Daemon::receive_packet(const IncomingPacket& packet, Time now) {
  ++events_this_turn_;
  log_.set_time(now);
  if (configuration_.debug >= 2) {
    log_.write(Level::debug, "", "received {} bytes from {}%{}", packet.bytes.size(),
               packet.source.text(), packet.ifindex);
  }
  router_.receive(packet, now);
}

int Daemon::send_packet(const OutgoingPacket& packet) {
  if (configuration_.debug >= 2) {
    log_.write(Level::debug, "", "sending {} bytes to {}%{}", packet.bytes.size(),
               packet.destination.text(), packet.ifindex);
  }
  return socket_.send(packet);
}

void Daemon::write_kernel(std::vector<RouteChange>& changes, Time now) {
  if (!writer_.write(changes, monitor_.dead_routes())) {
    log_.write(Level::error, "kernel", "a route change failed; checking the whole table");
    monitor_.request_scan(now + 1s);
  }
  for (size_t index = 0; index < changes.size() && log_.enabled(Level::debug); ++index) {
    log_.write(Level::debug, "kernel", "{} {}", changes[index].after ? "set" : "remove",
               changes[index].destination.text());
  }
  if (std::ranges::any_of(changes,
                          [](const RouteChange& each) { return each.before.has_value(); })) {
    monitor_.note_own_removals();
  }
}

void Daemon::write_kernel_batch(Time now) {
  Fib& fib = router_.fib();
  std::vector<RouteChange> changes = fib.take(kernel::RouteWriter::kBatch);
  write_kernel(changes, now);
  fib.commit(changes, now);
}

void Daemon::write_bypass(Time now) {
  if (std::vector<RouteChange> changes = bypass_.take(); !changes.empty()) {
    write_kernel(changes, now);
    bypass_.commit(changes);
  }
}

Time Daemon::check_uplinks(Time now) {
  if (router_.redistribution().take_scan_request()) {
    monitor_.request_scan(now);
  }
  return checker_.advance(configuration_.skip_kernel_setup ? nullptr : &sysctls_, now);
}

// A route goes from selection to the kernel and back before it is announced, all in one turn
// unless there are many.
void Daemon::route(Time now) {
  const TimeSlice slice(2 * limits::kWorkSlice);
  do {
    router_.advance(now);
    for (bool has_time = true; has_time && !router_.fib().in_sync(); has_time = !slice.spent()) {
      write_kernel_batch(now);
    }
  } while (router_.rib().next_deadline(now) <= now && !slice.spent());
}

// The allocator keeps freed pages unless it is asked to give them back.
void Daemon::tend_memory(Time now) {
  const RouteTable& table = router_.node().table;
  const size_t entries = table.size() + table.routes.size() + table.origins.size();
  table_peak_ = std::max(table_peak_, entries);
  if (table_peak_ - entries >= std::max(kEntriesWorthTrimming, entries / 8)) {
    table_peak_ = entries;
    trim_due_ = now + 1s;
  }
  if (trim_due_ <= now) {
    trim_due_ = kNever;
#ifdef __GLIBC__
    malloc_trim(0);
#endif
  }
}

Time Daemon::turn() {
  const Time now = monotonic_now();
  log_.set_time(now);
  loop_.set_batching(std::exchange(events_this_turn_, 0) >= kEventsThatMeanLoad);
  if (next_kernel_check_ <= now) {
    next_kernel_check_ = kNever;
    monitor_.request_scan(now);
  }
  const Time reload = reloader_.advance(now);
  monitor_.advance(now);
  interfaces_.advance(now);
  sysctls_.advance(now);
  input_.tend(now);
  if (std::exchange(refusals_outdated_, false)) {
    router_.rib().retry_refused();
  }
  const Time echo = check_uplinks(now);
  route(now);
  write_bypass(now);
  const SlotSet changed = router_.take_changed();
  // Before the locator is announced, so that packets for it find the kernel ready.
  const Time datapath = datapath_.advance(changed, now);
  state_.stay_ahead_of(router_.node().seqno);
  router_.transmit(sink_, monotonic_now());
  tend_memory(now);
  const Time notice = server_.advance(changed, now);
  const Time bus = ubus_.advance(changed, now);
  if (hand_over_by_ != kNever && (now >= hand_over_by_ || router_.ready_to_hand_over())) {
    hand_over(now);
    return now;
  }
  if (stopping_ && interfaces_.empty() && router_.links().affected().empty() &&
      router_.fib().in_sync()) {
    loop_.stop();
    return now;
  }
  return std::min({router_.next_deadline(now), monitor_.deadline(), interfaces_.deadline(),
                   sysctls_.deadline(), notice, bus, reload, datapath, next_kernel_check_,
                   trim_due_, hand_over_by_, echo, log_output_.advance(now)});
}

void Daemon::hand_over(Time now) {
  datapath_.leave_in_place();
  Handover handover = router_.hand_over(sink_, grace_period(), now);
  handover.uplinks = router_.redistribution().passing_checks();
  state_.store_handover(handover);
  loop_.stop();
}

void Daemon::stop() {
  const Time now = monotonic_now();
  if (stopping_ || hand_over_by_ != kNever) {
    return;
  }
  notify_supervisor("STOPPING=1");
  if (configuration_.graceful_restart) {
    log_.write(Level::info, "", "stopping; routes stay in the kernel for the next daemon");
    router_.prepare_hand_over(grace_period(), now);
    hand_over_by_ = now + kMaxHandOverTime;
    return;
  }
  log_.write(Level::info, "", "stopping");
  stopping_ = true;
  interfaces_.close(now);
  router_.fib().release_adopted();
  bypass_.close();
}

void Daemon::run() {
  loop_.run();
  state_.store(router_.node().seqno);
  // After a handover the router goes on forwarding.
  if (stopping_) {
    sysctls_.restore_all();
  }
}

}  // namespace shinar
